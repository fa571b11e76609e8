"""Robust predictive control after Kothare, Balakrishnan and Morari: one model, solved again at each state."""

import matplotlib.pyplot as plt
import numpy as np

import lmitool as lmi

# A mass on a spring of uncertain stiffness, sampled every 0.2 s, with a force of at most 1.
plants = [np.array([[1, 0.2], [-0.2 * stiffness, 0.95]]) for stiffness in (0.5, 1.5)]
B, identity = np.array([[0], [0.2]]), np.eye(2)

state = lmi.parameter(2, name="state")
Q, Y, cost = lmi.symmetric(2), lmi.matrix(1, 2), lmi.scalar()
constraints = {
    "state inside": lmi.block([[1, state], [..., Q]]) >> 0,
    "force limit": lmi.block([[1, Y], [..., Q]]) >> 0,
    "cost falls": [lmi.block([[Q, (A @ Q + B @ Y).T, Q], [..., Q, 0], [..., 0, cost * identity]]) >> 0 for A in plants],
}
problem = lmi.Problem(constraints, minimize=cost)

path = [np.array([1.0, 0.0])]
for _ in range(15):
    solution = problem.solve(parameters={state: path[-1]})
    force = solution[Y] @ np.linalg.solve(solution[Q], path[-1])
    path.append(plants[0] @ path[-1] + B @ force)
print(solution.table(), solution.verify(), sep="\n")

figure, ax = plt.subplots()
ax.plot(0.2 * np.arange(len(path)), path, label=["position", "velocity"])
ax.set_xlabel("time (s)")
ax.legend()
figure.savefig("predictive_control.png", dpi=150)

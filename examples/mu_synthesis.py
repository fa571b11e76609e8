"""Skogestad's distillation column: a controller that keeps its performance under errors in both actuators."""

import control
import numpy as np
from matplotlib import pyplot

import lmitool as lmi

u, s, identity = lmi.uncertain, control.tf("s"), np.eye(2)
column = control.ss(-identity / 75, identity / 75, [[87.8, -86.4], [108.2, -109.6]], 0)
error, weight = (s + 0.2) / (0.5 * s + 1), (0.5 * s + 0.05) / (s + 1e-6)
G = column * u.block([[1 + error * u.dynamics("reflux"), 0], [0, 1 + error * u.dynamics("boilup")]])
model = u.block([[weight, 0], [0, weight], [-1, 0], [0, -1]]) * u.block([[identity, G]])

design = lmi.mu_synthesis(model, 2, 2, max_iterations=15, tol=0.01, verbose=True)
print(design)

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4), layout="constrained")
design.plot(left)
left.set(xlabel="frequency (rad/min)")
times = np.linspace(0, 60, 600)
for reflux, boilup in [(0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)]:
    loop = control.feedback(column * np.diag([1 + 0.2 * reflux, 1 + 0.2 * boilup]) * design.K, identity)
    top, bottom = control.step_response(loop, times, input=0, squeeze=False).outputs[:, 0]
    lines = right.plot(times, top, "C0", times, bottom, "C1", linewidth=0.7 if reflux else 2)
right.legend(lines, ["top composition", "bottom composition"])
right.set(title="Setpoint step, with actuator gains off by 20%", xlabel="time (min)")
figure.savefig("mu_synthesis.png", dpi=150)

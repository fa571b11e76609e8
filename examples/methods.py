"""Every method on one small LMI: gaps, potentials, and the iterates in the feasible set."""

import numpy as np
from matplotlib import pyplot

import lmitool as lmi

random = np.random.default_rng(3)
F = [M + M.T for M in random.standard_normal((2, 6, 6))]
x = lmi.vector(2)
problem = lmi.Problem([np.eye(6) + x[0] * F[0] + x[1] * F[1] >> 0], minimize=x[0] + 2 * x[1])

names = ["predictor-corrector", "potential-1", "potential-2", "potential-2*", "potential-3", "short-step", "long-step"]
names += ["alternating", "barrier", "centers", "bmz-first-order", "bmz-second-order"]
solutions = {name: problem.solve(method=name) for name in names}
for name, solution in solutions.items():
    print(f"{name:20} {solution.status:10} {solution.objective:.7f} {solution.iterations:4} iterations")

figure, (left, middle, right) = pyplot.subplots(1, 3, figsize=(16, 5), layout="constrained")
lmi.plot.plot_methods(solutions, ax=left).set_xlim(0, 50)
lmi.plot.plot_methods({name: solutions[name] for name in names[1:5]}, "potential", ax=middle)
lmi.plot.plot_feasible_set(
    problem, {name: solutions[name] for name in ("potential-2", "long-step", "barrier")}, ax=right
)
figure.savefig("methods.png", dpi=150)

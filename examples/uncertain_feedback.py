"""Loops closed by something uncertain: norm-bounded, passive, or a nonlinearity in a sector."""

import control
import numpy as np
from matplotlib import pyplot

import lmitool as lmi

plant = ([[-1, 2], [-2, -1]], np.eye(2), [[0.3, 1.2], [0.02, 0.3]], 0)
print(lmi.robust_stability(plant, [("real", 1), 1]))
print(lmi.robust_gain(plant, [1]))  # the first channel is uncertain, the second is performance
print(lmi.passive_feedback_stability((-np.eye(2), np.eye(2), [[1, 50], [0, 1]], np.eye(2))))
mu = lmi.mu_upper_bound(plant, [("real", 1), 1], np.geomspace(0.1, 20, 25))

lag = control.tf(1, [1, 3, 3, 1])
circle, popov = lmi.circle_criterion(lag, (0, 3.9)), lmi.popov_criterion(lag, (0, 7.5))
print(mu, circle, popov, sep="\n")

figure, axes = pyplot.subplots(1, 3, figsize=(14, 4), layout="constrained")
for result, ax in zip((mu, circle, popov), axes, strict=True):
    result.plot(ax)
figure.savefig("uncertain_feedback.png", dpi=150)

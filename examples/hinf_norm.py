"""The H-infinity norm of a lightly damped chain of 50 masses, and of a MIMO transfer function."""

import control
import numpy as np
from matplotlib import pyplot

import lmitool as lmi

masses = 50
stiffness = 2 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1)
A = np.block([[np.zeros((masses, masses)), np.eye(masses)], [-stiffness, -0.01 * stiffness]])
B = np.eye(2 * masses)[:, [masses]]  # a force on the first mass
C = np.eye(2 * masses)[[masses // 2, masses - 1]]  # two positions
chain = lmi.hinf_norm((A, B, C, 0))
print(chain)

print(lmi.hinf_norm(control.tf([[[1], [2]], [[1, 0], [1]]], [[[1, 1], [1, 0.1, 4]], [[1, 3], [1]]])))

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4), layout="constrained")
chain.plot(left)
lmi.plot.plot_convergence(chain.history, ax=right)
figure.savefig("hinf_norm.png", dpi=150)

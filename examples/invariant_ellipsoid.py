"""The least invariant ellipsoid around a box of initial states, under two uncertain feedback loops."""

from itertools import product

import numpy as np
from matplotlib import pyplot

import lmitool as lmi

A = np.array([[-0.6, 2, 0], [-2, -0.6, 1], [0, -0.5, -1]])
B = np.array([[0.3, 0], [0, 0.2], [0.1, 0.4]])
C = np.array([[1, 0, 0], [0, 0.5, 0.5]])
result = lmi.invariant_ellipsoid((A, B, C, 0), points=list(product([-1, 1], [-0.5, 0.5], [-0.3, 0.3])))
print(result, result.verify(), sep="\n")
print("reach of the third state:", result.ellipsoid.project([2]).semi_axes[0])

figure = pyplot.figure(figsize=(11, 4.5), layout="constrained")
result.plot(figure.add_subplot(1, 2, 1), states=[0, 2])
result.plot(figure.add_subplot(1, 2, 2, projection="3d"))
figure.savefig("invariant_ellipsoid_3d.png", dpi=150)

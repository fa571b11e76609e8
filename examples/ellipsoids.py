"""Reachable sets, safe sets under limits and saturation, and ellipsoids fitted to data."""

import numpy as np
from matplotlib import pyplot

import lmitool as lmi

pendulum, K = ([[0, 1], [1, 0]], [0, 1]), [3, 2]
results = [
    lmi.reachable_ellipsoid(([[0, 1], [-2, -1]], [0, 1])),
    lmi.largest_invariant_ellipsoid(pendulum, K, state_limits=[2, 1], input_limits=1),
    lmi.region_of_attraction(pendulum, K, input_limits=1, state_limits=[2, 1]),
    lmi.enclosing_ellipsoid([lmi.Ellipsoid([[4, 1], [1, 1]]), lmi.Ellipsoid(4 * np.eye(2), [2, 1]), [0, 2]]),
    lmi.inscribed_ellipsoid([[-1, 0], [0, -1], [1, 2], [3, 1]], [0, 0, 4, 6]),
]
figure = pyplot.figure(figsize=(14, 8), layout="constrained")
for k, result in enumerate(results, 1):
    print(result)
    result.plot(figure.add_subplot(2, 3, k))
figure.savefig("ellipsoids.png", dpi=150)

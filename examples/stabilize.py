"""One gain for an inverted pendulum whose length and motor strength are uncertain."""

import numpy as np

import lmitool as lmi

vertices = [
    (np.array([[0, 1], [9.81 / length, -0.1]]), np.array([[0], [strength / length**2]]))
    for length in (0.4, 0.7)
    for strength in (0.8, 1.2)
]
result = lmi.stabilize(vertices, decay_rate=1.5)
print(result, f"K = {result.K.round(3).tolist()}", result.verify(), sep="\n")
result.plot().figure.savefig("stabilize.png", dpi=150)

"""One Lyapunov function for a spring that may stiffen and soften at any speed."""

import numpy as np

import lmitool as lmi


def vertices(softest, stiffest):
    return [np.array([[0, 1], [-stiffness, -1]]) for stiffness in (softest, stiffest)]


result = lmi.stability(vertices(1, 3.8))
print(result, result.verify(), sep="\n")
result.plot().figure.savefig("stability.png", dpi=150)

print(lmi.stability(vertices(1, 9)))  # unknown: each vertex is stable, but they share no P
print(lmi.stability(vertices(-0.1, 2)))  # no: a vertex is unstable

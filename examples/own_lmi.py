"""The bounded-real lemma, written by hand. The engine finds its structure by itself."""

import numpy as np

import lmitool as lmi

n = 60
A = -2 * np.eye(n) + np.eye(n, k=1) + 0.5 * np.eye(n, k=-1)
B, C, D = np.ones((n, 1)), np.ones((1, n)) / n, np.zeros((1, 1))

P, gamma = lmi.symmetric(n), lmi.scalar()
M = lmi.block(
    [
        [A.T @ P + P @ A, P @ B, C.T],
        [..., -gamma * np.eye(1), D.T],
        [..., ..., -gamma * np.eye(1)],
    ]
)
solution = lmi.Problem([M < 0, P > 0], minimize=gamma).solve(verbose=True)
print(solution, solution.verify(), sep="\n")
solution.plot().figure.savefig("own_lmi.png", dpi=150)

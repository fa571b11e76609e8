"""The HKM and AHO search directions, reached through the Nesterov-Todd Newton system.

In scaled coordinates, where ``S = Z = diag(v)``, the complementarity equation is ``dS diag(v) + diag(v) dZ = M``.
Each direction is a way to solve it for a symmetric dZ. All agree on the central path, so a few steps of GMRES turn
the Nesterov-Todd solve into any other.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from ...numerics.arrays import Array, symmetrized, transposed
from ..cones import Scaling


class Symmetrizer:
    """Maps M to the symmetric dZ that a direction takes for the solution of ``diag(v) dZ = M``."""

    def __init__(self, direction: str, scaling: Scaling) -> None:
        self.direction, self.scaling = direction, scaling
        self._values = scaling.cone.split(scaling.values)
        if direction == "aho":
            scaled = (G / np.sqrt(v)[:, :, None] for G, v in zip(scaling.factors, self._values, strict=True))
            self._frames = [np.linalg.svd(factor)[:2] for factor in scaled]

    def __call__(self, M: Array) -> Array:
        cone, stacks = self.scaling.cone, []
        if self.direction == "nt":
            return cone.solve_lyapunov(self.scaling.values, M)
        for k, (stack, v) in enumerate(zip(cone.stacks(M), self._values, strict=True)):
            if self.direction == "hkm":
                stacks.append(symmetrized(stack / v[:, :, None]))
            else:
                # SZ + ZS in the original coordinates is a Lyapunov equation, which this frame makes diagonal.
                (U, sizes), roots = self._frames[k], np.sqrt(v[:, :, None] * v[:, None, :])
                half = transposed(U) @ (stack * v[:, None, :] / roots) @ U * sizes[:, None, :] ** 2
                Y = (half + transposed(half)) / (sizes[:, :, None] ** 2 + sizes[:, None, :] ** 2)
                stacks.append(symmetrized(U @ Y @ transposed(U)) / roots)
        return cone.join(M[: cone.linear] / self.scaling.values[: cone.linear], stacks)

    def equivalent_target(self, M: Array, primal_step: Callable[[Array], Array]) -> Array:
        """Return the ``dS + dZ`` at which this direction's equation holds; `primal_step` gives dS for any such sum."""
        cone = self.scaling.cone
        if self.direction == "nt":
            return self(M)
        columns = cone.outer(self.scaling.values, lambda row, column: 0 * row + column)

        def excess(target: Array) -> Array:
            step = primal_step(target)
            return self(step * columns) - step

        offset = excess(np.zeros(cone.size))
        operator = LinearOperator((cone.size,) * 2, lambda target: target + excess(target) - offset, dtype=float)
        return gmres(operator, self(M) - offset, rtol=1e-7, restart=40, maxiter=1)[0]

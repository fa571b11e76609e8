"""The Newton matrix of second-order cones, from ``<F, W F W> = <W, F>^2 + det(W) (|u|^2 - 2ab)``."""

import numpy as np
from scipy import sparse

from ...numerics.arrays import Array
from ...numerics.coefficients import Coefficients
from ..second_order import MixedScaling, SecondOrder
from .dyads import add_block

# Up to this many cones, each keeps the matrix of ``|u|^2 - 2ab``, which a scaling only multiplies.
_FEW_CONES = 4
# Coefficients are held in full if that takes no more than this many numbers for each, or the second number in all.
_DENSE_RATIO, _SMALL = 10, 10_000


class ConeRows:
    """Some cones, with the coefficients of their own variables."""

    def __init__(self, coefficients: Coefficients, cones: SecondOrder) -> None:
        self._cones, self._owners = cones, cones.each(np.arange(cones.count))
        is_used = np.bincount(coefficients.index) > 0
        self._indices, local = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[coefficients.index]
        shape = cones.size, len(self._indices)
        if shape[0] * shape[1] <= _DENSE_RATIO * len(local) + _SMALL:
            self._rows = Coefficients(local, coefficients.position, coefficients.value).dense(shape[1], shape[0])
        else:
            self._rows = sparse.csr_array((coefficients.value, (coefficients.position, local)), shape=shape)
        mirrored = cones.adjugate(np.arange(cones.size))
        # The rows of the adjugate, with their signs changed.
        self._opposite = self._rows[np.abs(mirrored)] * np.where(mirrored < 0, 1.0, -1.0)[:, None]
        self._order = np.argsort(self._owners, kind="stable")
        self._edges = np.append(0, np.cumsum(cones.lengths + 2))
        self._forms = None
        if cones.count <= _FEW_CONES:
            self._forms = [self._form(1.0 * (self._owners == k)) for k in range(cones.count)]

    def _form(self, weights: Array) -> Array | sparse.sparray:
        return self._rows.T @ (self._opposite * weights[:, None])

    def add_to(self, matrix: Array, scaling: MixedScaling) -> None:
        W, roots = scaling.weight()
        traces = sparse.csr_array((W[self._order], self._order, self._edges)) @ self._rows
        if self._forms is None:
            forms = [self._form(self._cones.each(roots**2))]
        else:
            forms = [form * root**2 for form, root in zip(self._forms, roots, strict=True)]
        total = sum(forms, traces.T @ traces)
        add_block(matrix, self._indices, self._indices, total if isinstance(total, np.ndarray) else total.toarray())

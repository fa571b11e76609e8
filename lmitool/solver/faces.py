"""Newton steps for a ray on its own face of the cone, where the interior-point steps have run out of digits.

Each step is a weighted least-squares solve by one of the Newton systems, so it uses the structure that the iterations
use. All matrices here are in equilibrated rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics import spectra
from ..numerics.arrays import Array, symmetrized, transposed
from .cones import Cone, Scaling
from .newton import NewtonSystem, affords_qr, plan
from .newton.dense import DenseQR
from .operator import Operator
from .options import Options
from .presolve.equilibration import row_scales
from .presolve.subspace import Subspace
from .program import Multipliers, Program

# The weights of the directions off the face, to be tried in turn while the way of solving has digits left.
_QR_WEIGHTS, _CHOLESKY_WEIGHTS = (1e-9, 1e-12, 1e-15), (1e-6,)
# Relative eigenvalues of a ray below this are taken for rounding, and a face needs a gap of the second number.
_ROUNDING, _LEAST_GAP = 1e-15, 30.0
# A ray and its partner count as complementary below this overlap; smaller eigenvalues of either count as the second.
_COMPLEMENTARY, _LEAST_EIGENVALUE = 1e-2, 1e-7
_MOST_STEPS = 12


def equilibration(program: Program) -> Multipliers:
    """Return the row scales D of a program, as a diagonal matrix for each block and a vector for the scalars."""
    operator = Operator.of(program)
    return operator.to_multipliers(operator.cone.diagonal_matrix(row_scales(operator)), np.zeros(0))


def cuts(eigenvalues: Array, most: int) -> Iterator[float]:
    """Yield levels that may part a ray's eigenvalues, which are at most 1, from its noise: the widest gaps first."""
    levels = np.unique(np.append(np.clip(eigenvalues, _ROUNDING, 1), [_ROUNDING, 1]))
    gaps = levels[1:] / levels[:-1]
    chosen = [k for k in np.argsort(-gaps)[:most] if gaps[k] >= _LEAST_GAP or gaps[k] == gaps.max()]
    if eigenvalues.min(initial=1) > _ROUNDING and 0 not in chosen:  # there may be no noise at all
        chosen.append(0)
    for k in chosen:
        yield float(np.sqrt(levels[k] * levels[k + 1]))


class Spectrum(NamedTuple):
    """The eigenvalues of an element of the cone, in ascending order within each block, and its eigenvectors."""

    cone: Cone
    values: Array
    vectors: list[Array]

    @classmethod
    def of(cls, cone: Cone, element: Array) -> "Spectrum":
        pairs = [spectra.eigensystem(stack) for stack in cone.stacks(element)]
        return cls(cone, cone.join(element[: cone.linear], [p[0] for p in pairs]), [p[1] for p in pairs])

    def with_values(self, values: Array) -> Array:
        """Return the element with these eigenvectors and other eigenvalues."""
        stacks = [U * v[:, None, :] @ transposed(U) for U, v in zip(self.vectors, self.cone.split(values), strict=True)]
        return self.cone.join(values[: self.cone.linear], [symmetrized(stack) for stack in stacks])


@dataclass(frozen=True, eq=False)
class _WeightedScaling(Scaling):
    """A rotation followed by a weight on each entry, which no congruence can express."""

    weights: Array

    def scale(self, primal: Array) -> Array:
        return self.weights * super().scale(primal)

    def unscale(self, dual: Array) -> Array:
        return super().unscale(self.weights * dual)


class _WeightedQR(DenseQR):
    def _scaled_rows(self, scaling: Scaling) -> Array:
        return super()._scaled_rows(scaling) * (scaling.weights if isinstance(scaling, _WeightedScaling) else 1.0)


class Faces:
    """The rays of a program, ``A*(Z) = 0`` with ``Z >= 0`` and ``A(d) >= 0``; its constants are ignored.

    Parameters
    ----------
    scales
        Its `equilibration`.

    Attributes
    ----------
    off_weights
        The values that `weigh` can take, the safest first.
    """

    def __init__(self, program: Program, scales: Multipliers, options: Options) -> None:
        equalities = replace(program.equalities, constant=np.zeros(program.equalities.size))
        self.subspace = Subspace(equalities, program.count, options.memory_limit)
        operator = Operator.of(program)
        self.cone, diagonal = operator.cone, operator.from_multipliers(scales)[operator.cone.diagonal]
        self.operator, self.entries = operator.congruent(diagonal), self.cone.outer(diagonal)
        self.column_norms = np.sqrt(self.operator.squared().adjoint(np.ones(self.cone.size)))
        self._by_qr = affords_qr(self.operator, self.subspace, options)
        self._options = options if options.newton == "iterative" else replace(options, newton="auto")
        self.off_weights = _QR_WEIGHTS if self._by_qr else _CHOLESKY_WEIGHTS

    @cached_property
    def _system(self) -> NewtonSystem:
        if self._by_qr:
            return _WeightedQR(self.operator, self.subspace)
        system = next(plan(self.operator, self.subspace, self._options))
        system.factor(self.cone.identity_scaling())  # the rank is judged here, without weights
        return system

    def _factor(self, frame: Spectrum, weights: Array) -> None:
        G = frame.with_values(np.sqrt(weights))
        self._system.factor(Scaling(self.cone, G[: self.cone.linear] ** 2, self.cone.stacks(G), 1 + 0 * weights))

    def weigh(self, frame: Spectrum, on_face: Array, off_weight: float, *, with_turns: bool) -> None:
        """Prepare for steps that weigh the marked eigenvectors, and the entries that turn them, far above the rest."""
        if not self._by_qr:
            self._factor(frame, np.where(on_face, 1.0, off_weight))
            return
        inside = self.cone.outer(on_face)
        weights = np.where(inside, 1.0, off_weight)
        if with_turns:  # each eigenvalue then changes in proportion to itself, which keeps it positive
            roots = np.sqrt(np.maximum(frame.values, 0) * on_face / (frame.values.max() or 1.0))
            weights = np.where(inside, self.cone.outer(roots), np.maximum(self.cone.outer(roots, np.add), off_weight))
        rotations, ones = [transposed(U) for U in frame.vectors], np.ones(self.cone.degree)
        self._system.factor(_WeightedScaling(self.cone, ones[: self.cone.linear], rotations, ones, weights))

    def dual_step(self, residual: Array) -> Array:
        """Return the change of Z, as nearly as possible along the face, that removes `residual` from ``A*(Z)``."""
        return self._system.scaling.unscale(self._system.solve(np.zeros(self.cone.size), -residual).dual)

    def primal_step(self, excess: Array, miss: Array) -> Array:
        """Return the change of d that removes `excess` from ``A(d)`` on the face, and `miss` from the equalities."""
        onto = self.subspace.correction(miss)
        target = -self._system.scaling.scale(excess + self.operator.apply(onto))
        return onto + self._system.solve(target, np.zeros(len(onto))).x

    def sharpened(self, Z: Array, d: Array, on_face: Array, dual_leads: bool) -> tuple[Array, Array] | None:
        """Refine a ray together with the ray of the other side that exposes its face; None if they do not fit.

        Alone, a ray of low rank is a double root of its equations: a residual of 1e-16 leaves its face wrong by 1e-8.
        With ``A(d) Z = 0`` added the root is simple. `on_face` marks the eigenvalues of Z if that leads, and else
        the null ones of ``A(d)``, in the order of `Spectrum`.
        """
        best, least = None, _COMPLEMENTARY
        for _ in range(_MOST_STEPS if on_face.any() and not on_face.all() else 0):
            S = self.operator.apply(d)
            size = np.abs(S).max()
            if not (size > 0 and np.abs(Z).max() > 0):
                break
            S, d, Z = S / size, d / size, Z / np.abs(Z).max()
            face = Spectrum.of(self.cone, Z if dual_leads else S).with_values(1.0 * on_face)
            rest = self.cone.diagonal_matrix(1.0) - face
            Z_on, S_off = self._compressed(Z, face), self._compressed(S, rest)
            residual = self.operator.adjoint(Z_on)
            slopes = self.subspace.remainder(residual) / np.where(self.column_norms > 0, self.column_norms, 1.0)
            error = max(np.abs(S - S_off).max(), np.abs(slopes).max())
            if not error < least:
                break
            is_slow, best, least = error > least / 2, (Z_on, d), error
            if is_slow or error < _ROUNDING:
                break
            change, step = self.joint_step(Z_on, S, face, S - S_off, residual)
            Z, d = Z_on + change, d + step
        return best

    def joint_step(self, Z: Array, S: Array, face: Array, overlap: Array, residual: Array) -> tuple[Array, Array]:
        """Return changes of Z and d that remove `residual` from ``A*(Z)``, and `overlap` from ``S = A(d)``.

        Z lies on the face of the projector `face`, and `overlap` is the part of S that does not lie off it. The step
        is that of the interior-point method at a nearby point of the central path.
        """
        rest, z_size, s_size = self.cone.diagonal_matrix(1.0) - face, np.abs(Z).max(), np.abs(S).max()
        # Shifting the two sides apart gives them common eigenvectors, however small their eigenvalues are.
        frame = Spectrum.of(self.cone, Z / z_size + face - self._compressed(S, rest) / s_size - rest)
        is_dual, sizes = frame.values > 0, np.maximum(np.abs(frame.values) - 1, _LEAST_EIGENVALUE)
        mu = self.off_weights[0] * max(sizes[is_dual].min(initial=1) * sizes[~is_dual].min(initial=1), 1e-4) ** 0.5
        self._factor(frame, np.where(is_dual, sizes, mu / sizes) / np.sqrt(mu))
        step = self._system.solve(self._system.scaling.scale(-overlap / s_size), -residual / z_size)
        return z_size * self._system.scaling.unscale(step.dual), s_size * step.x

    def _compressed(self, element: Array, projector: Array) -> Array:
        product = self.cone.product(self.cone.product(projector, element), projector)
        return self.cone.join(product[: self.cone.linear], [symmetrized(s) for s in self.cone.stacks(product)])

"""Polishing the multipliers that show a problem infeasible.

A true ray is a root of equations on its face of the cone, and Newton's method finds it to any precision. A false one,
which an ill-conditioned problem also yields, stalls. The face is guessed from gaps in the ray's eigenvalues, and the
residuals come from the user's own expressions, in doubled precision.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...claims.programs import rays as ray_checks
from ...expressions.statement import Statement
from ...numerics.arrays import Array
from ...proof import Enclosure
from ...solver import Block, Multipliers, Options, Outcome, Program, Rows
from ...solver.faces import Faces, Spectrum, cuts, equilibration
from ...solver.feasibility.homogeneous import homogenized
from ...solver.presolve.restriction import Restriction
from .. import lowering
from .equalities import EqualityUnits
from .primal import blocks_of, linear_change

_MOST_FACES, _MOST_STEPS, _MOST_TURNS = 3, 30, 4
# A ray has converged at this share of the checker's tolerance, and is worth a check at the second relative residual.
_CONVERGED, _PROMISING = 1e-3, 1e-14
# Each step must cut the residual to this share; one that misses the second share asks for a new factorization.
_PROGRESS, _FAST = 0.6, 1e-3
# No step leaves less than this share of an eigenvalue.
_LEAST_SHARE = 1e-2
# A contradiction below this share of the constants may be that of strict bounds which touch, and so exactly zero.
_TOUCHING = 1e-7
# Parts of a polished ray below these shares of its largest are tried as zeros that Newton's method only approaches.
_REMNANTS = (1e-22, 1e-13)


def polish_infeasible(statement: Statement, program: Program, outcome: Outcome, options: Options) -> Outcome | None:
    """Return the outcome with multipliers that pass `ray_checks.infeasibility`, if there are any near its own."""
    reserve = None
    for ray in _candidates(statement, program, outcome, options):
        with suppress(np.linalg.LinAlgError):
            for heads, tails in ray.polished():
                checks = ray_checks.infeasibility(statement, heads, tails)
                if all(check.passed for check in checks):
                    dual, tolerance = lowering.joined(heads, statement.constraints), max(c.tolerance for c in checks)
                    reserve = replace(outcome, dual=dual, tails=tails, accuracy=tolerance)
                    if tolerance < ray_checks.ROUNDING:
                        return reserve
        if options.is_out_of_time:
            break
    return reserve


def _candidates(statement: Statement, program: Program, outcome: Outcome, options: Options) -> Iterator["_Ray"]:
    dual, x = outcome.dual, np.nan_to_num(outcome.x, posinf=0, neginf=0)
    if not all(np.isfinite(part).all() for part in (*dual.blocks, *dual[1:])):
        return
    share = _constant_share(program, dual)
    sources = [program] if share <= 0 else []
    if program.has_strict and not program.is_homogeneous and abs(share) < _TOUCHING:
        sources.append(homogenized(program))
    for face in _faces(program, dual):
        for source in sources:
            yield _Ray(statement, source, face, np.append(x, 1.0)[: source.count], options)


class _Face(NamedTuple):
    """A ray cut down to some ranks and rows, and the row scales in which to polish it."""

    dual: Multipliers
    ranks: list[int]
    rows: list[Array]
    scales: Multipliers


def _faces(program: Program, dual: Multipliers) -> Iterator[_Face]:
    """Yield each likely face: with all its rows, then without the faint ones, then in the ray's own units."""
    scales = equilibration(program)
    units = [np.outer(D.diagonal(), D.diagonal()) for D in scales.blocks]
    spectra = [np.linalg.eigh(Z / unit) for Z, unit in zip(dual.blocks, units, strict=True)]
    scalars = dual.inequalities / scales.inequalities**2
    values = np.concatenate([scalars, *(spectrum[0] for spectrum in spectra)])
    largest = float(values.max(initial=0)) or 1.0
    for cut in cuts(values / largest, _MOST_FACES):
        level = cut * largest
        kept = [vectors * (own * (own > level)) @ vectors.T for own, vectors in spectra]
        blocks = tuple(Z * unit for Z, unit in zip(kept, units, strict=True))
        face = _Face(
            Multipliers(blocks, dual.inequalities * (scalars > level), dual.equalities),
            [int(np.sum(own > level)) for own, _ in spectra],
            [np.flatnonzero(Z.diagonal() > 0) for Z in kept],
            scales,
        )
        yield face
        strong = [np.flatnonzero(Z.diagonal() > level / len(Z)) for Z in kept]
        if sum(map(len, strong)) < sum(map(len, face.rows)):
            yield face._replace(rows=strong)
        if any(face.ranks):
            roots = [np.diag(_rounded_root(Z.diagonal())) for Z in blocks]
            yield face._replace(scales=Multipliers(tuple(roots), _rounded_root(face.dual.inequalities), np.zeros(0)))


def _rounded_root(values: Array) -> Array:
    return np.ldexp(1.0, np.frexp(values)[1] // 2)


def _constant_share(program: Program, dual: Multipliers) -> float:
    """Return the constant of the weighted sum of the constraints, relative to its terms."""
    parts: tuple[Block | Rows, ...] = (*program.blocks, program.inequalities, program.equalities)
    terms = np.concatenate(
        [(part.constant * Z).ravel() for part, Z in zip(parts, (*dual.blocks, *dual[1:]), strict=True)]
    )
    return float(terms.sum() / (np.abs(terms).sum() or 1.0))


class _Ray:
    """Multipliers on one face. In equilibrated rows each block's is VV', so it cannot leave the face.

    If `source` has one more variable than the statement, that one multiplies the constants, whose weighted sum
    is then driven to zero too.
    """

    _factors: list[Enclosure]
    _scalars: Enclosure
    _equalities: Enclosure
    _partner: Enclosure | None  # a direction d whose A(d) exposes the face

    def __init__(self, statement: Statement, source: Program, face: _Face, x: Array, options: Options) -> None:
        self._statement, self._face, self._x = statement, face, x
        self._restriction = restriction = Restriction(source, face.rows, np.flatnonzero(face.dual.inequalities))
        own = restriction.restricted(face.scales)
        self._faces = Faces(restriction.program, own._replace(inequalities=own[1] + (own[1] == 0)), options)
        self._goal = _CONVERGED * ray_checks.exactness(statement)
        self._touches = len(x) > statement.graph.count
        self._equality_units = EqualityUnits(source.equalities)

    def polished(self) -> Iterator[tuple[tuple[Array, ...], tuple[Array, ...]]]:
        """Yield the leading and the trailing digits of each constraint's multiplier, if Newton's method converges."""
        self._begin()
        error = self._refine(self._faces.off_weights[:1])
        for _ in range(_MOST_TURNS if self._partner is not None and not self._touches else 0):
            if not self._goal < error <= _PROMISING:
                break
            before, previous = (self._factors, self._scalars, self._equalities), error
            self._turn()
            if not (error := self._refine(self._faces.off_weights[:1])) < previous:
                (self._factors, self._scalars, self._equalities), error = before, previous
                break
        if self._goal < error <= _PROMISING:
            error = self._refine(self._faces.off_weights[1:])
        if error <= _PROMISING:
            for k, share in enumerate(_REMNANTS):
                if self._drop_remnants(share) or not k:
                    multipliers = self._multipliers()
                    yield tuple(Z.mid for Z in multipliers), tuple(Z._tail() for Z in multipliers)

    def _begin(self) -> None:
        faces, cone, start = self._faces, self._faces.cone, self._restriction.restricted(self._face.dual)
        Z = faces.operator.from_multipliers(start) / faces.entries
        pairs = zip(self._face.rows, self._face.ranks, strict=True)
        largest = tuple(np.diag(np.arange(len(rows)) >= len(rows) - rank) for rows, rank in pairs if len(rows))
        on_face = faces.operator.from_multipliers(start._replace(blocks=largest))[cone.diagonal] > 0
        size = np.abs(Z).max()
        pair = faces.sharpened(Z, faces.subspace.project(self._x), on_face, dual_leads=True)
        Z, self._partner = (Z, None) if pair is None else (pair[0], Enclosure.of(pair[1], True))
        frame = Spectrum.of(cone, Z * (size / (np.abs(Z).max() or 1.0)))
        values = np.maximum(frame.values, 0)
        self._on_face = on_face & (values > 0)
        self._scalars = Enclosure.of((values * self._on_face)[: cone.linear], True)
        self._factors = [
            Enclosure.of(U[:, kept] * np.sqrt(own[kept]), True)
            for parts in zip(frame.vectors, cone.split(values), cone.split(self._on_face), strict=True)
            for U, own, kept in zip(*parts, strict=True)
        ]
        self._equalities = Enclosure.of(start.equalities, True)

    def _flat(self) -> Enclosure:
        """Return the multipliers as one element of the restricted cone, in equilibrated rows."""
        blocks = [(V @ V.T).rearranged(lambda part: np.triu(part) + np.triu(part, 1).T) for V in self._factors]
        return Enclosure.block([[part.rearranged(lambda M: M.reshape(1, -1)) for part in (self._scalars, *blocks)]])[0]

    def _multipliers(self) -> list[Enclosure]:
        """Return one multiplier per constraint, in the user's rows."""
        Z, y, faces = self._flat(), self._equalities, self._faces

        def spread_out(flat: Array, equalities: Array) -> tuple[Array, ...]:
            dual = self._restriction.padded(faces.operator.to_multipliers(flat * faces.entries, equalities))
            return lowering.per_constraint(dual, self._statement.constraints)

        pairs = zip(spread_out(Z.mid, y.mid), spread_out(Z._tail(), y._tail()), strict=True)
        return [Enclosure(head, np.zeros(head.shape), tail) for head, tail in pairs]

    def _residual(self) -> Array:
        multipliers, graph = self._multipliers(), self._statement.graph
        residual = graph.gradient([Enclosure.of(np.zeros((1, 1)), True), *multipliers]).mid
        if not self._touches:
            return residual
        _, *constants = graph.evaluate(Enclosure.of(np.zeros(graph.count), True))
        row, weights = (
            [M.rearranged(lambda part: part.reshape(1, -1)) for M in parts] for parts in (constants, multipliers)
        )
        return np.append(residual, (Enclosure.block([row]) @ Enclosure.block([weights]).T).mid)

    def _residual_sizes(self) -> Array:
        """Return what each variable's residual is relative to: its coefficients, times the largest multipliers."""
        largest = np.abs(self._flat().mid).max()
        sizes = self._equality_units.terms(self._equalities.mid, largest * self._faces.column_norms)
        return np.where(sizes > 0, sizes, np.inf)

    def _turn(self) -> None:
        """Take a step of `Faces.sharpened` in doubled precision."""
        assert self._partner is not None
        faces, cone = self._faces, self._faces.cone
        S, miss = linear_change(self._statement, self._restriction, faces, self._partner)
        onto = faces.subspace.correction(miss)
        S, overlap = S + faces.operator.apply(onto), np.zeros(cone.size)
        overlap[: cone.linear] = S.mid[: cone.linear] * self._on_face[: cone.linear]
        for V, block, own in zip(self._factors, blocks_of(cone, S), blocks_of(cone, overlap), strict=True):
            inverse = np.linalg.pinv(V.mid)
            image = (block @ V).mid @ inverse
            own[:] = image + image.T - V.mid @ inverse @ image
        Z, residual = self._flat().mid, self._residual()
        face = Spectrum.of(cone, Z).with_values(1.0 * self._on_face)
        change, step = faces.joint_step(Z, S.mid, face, overlap, residual)
        self._partner = (self._partner + onto + step).point()
        self._move(change, residual)

    def _refine(self, off_weights: Sequence[float]) -> float:
        """Take Newton steps while they help, with ever less weight off the face, and return the relative residual."""
        sizes, residual = self._residual_sizes(), self._residual()
        error, smallest = float(np.abs(residual / sizes).max(initial=0)), np.abs(self._flat().mid).max() / 2
        weights, needs_factor = list(off_weights), True
        for _ in range(_MOST_STEPS):
            if not (error > self._goal and weights):
                break
            if is_fresh := needs_factor:
                frame = Spectrum.of(self._faces.cone, self._flat().mid)
                self._faces.weigh(frame, self._on_face, weights[0], with_turns=True)
            before = self._factors, self._scalars, self._equalities
            self._move(self._faces.dual_step(residual), residual)
            if not np.abs(self._flat().mid).max() >= smallest:  # the only root on this face is zero
                self._factors, self._scalars, self._equalities = before
                break
            following = self._residual()
            ratio = float(np.abs(following / sizes).max()) / error
            if ratio < 1:
                residual, error = following, error * ratio
            else:
                self._factors, self._scalars, self._equalities = before
            if is_fresh and not ratio < _PROGRESS:
                weights = weights[1:]
            needs_factor = not ratio < _FAST
        return error

    def _move(self, change: Array, residual: Array) -> None:
        """Add `change` to Z, and let the equalities absorb what they can of the rest of `residual`."""
        cone, factors = self._faces.cone, []
        equalities = self._faces.subspace.multipliers(-residual - self._faces.operator.adjoint(change))
        for V, dZ in zip(self._factors, blocks_of(cone, change), strict=True):
            # The part of dZ within the face stretches V, and the part across its edge turns V.
            Q, R = np.linalg.qr(V.mid)
            image = np.linalg.solve(R, Q.T @ dZ).T
            growths, axes = np.linalg.eigh(np.linalg.solve(R, Q.T @ image))
            growths = np.maximum(growths, _LEAST_SHARE - 1)
            stretch = axes * (growths / (1 + np.sqrt(1 + growths))) @ axes.T
            factors.append((V + (V.mid @ stretch + (image - Q @ (Q.T @ image)) * (len(Q) > len(R)))).point())
        self._factors = factors
        self._scalars = (self._scalars + change[: cone.linear] * self._on_face[: cone.linear]).point()
        self._equalities = (self._equalities + equalities).point()

    def _drop_remnants(self, share: float) -> bool:
        """Set the rows that are this faint to zero, and tell whether there were any."""
        largest = np.abs(self._flat().mid).max()
        full = self._equality_units.full_sizes(self._equalities.mid, largest * self._faces.column_norms)
        parts = [*self._factors, self._scalars, self._equalities]
        kept = [np.abs(V.mid).max(axis=1, keepdims=True, initial=0) > share * np.sqrt(largest) for V in self._factors]
        kept += [self._scalars.mid > share * largest, np.abs(self._equalities.mid) > share * full]
        *self._factors, self._scalars, self._equalities = (
            part.masked(mask) for part, mask in zip(parts, kept, strict=True)
        )
        return any((part.mid * ~mask).any() for part, mask in zip(parts, kept, strict=True))

"""LMI regions of the complex plane (Chilali and Gahinet), and whether poles lie in them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model import Problem, kron, symmetric
from ..model.arrays import as_array
from ..model.result import Result
from ..proof import Check, Enclosure, prove_positive_definite
from ..solver import Options
from ..solver.cones import symmetrized
from ..solver.options import require_positive
from ..solver.program import Array
from .balancing import power_of_two, state_scales
from .certificates import Plant, enclosed, is_positive, positivity
from .coordinates import Coordinates
from .inputs import as_vertices
from .results import Verdict, numerical
from .stability import failure_reason
from .stray_poles import proves_pole_outside
from .system import System, centre

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Rounding scatters a repeated pole, so a true stray need not seem the farthest out. This many are tried.
_MOST_SUSPECTS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Region(Result):
    """The points z with ``L + M z + M' conj(z) < 0`` for each pair (L, M) in `pieces`.

    Make one with the static methods, and intersect with ``&``. In discrete time it is a region of the z-plane.

    Examples
    --------
    >>> import lmitool as lmi
    >>> region = lmi.Region.half_plane(-1) & lmi.Region.sector(0.7) & lmi.Region.disk(10)
    >>> -2 + 1j in region, -2 + 3j in region
    (True, False)
    """

    pieces: tuple[tuple[Array, Array], ...]
    description: str = "region"

    @staticmethod
    def half_plane(below: float = 0.0) -> Region:
        """Real parts below a value."""
        return Region(((np.array([[-2 * _number(below, "below")]]), np.ones((1, 1))),), f"Re z < {below:g}")

    @staticmethod
    def strip(low: float, high: float) -> Region:
        """Real parts between two values."""
        if not _number(low, "low") < _number(high, "high"):
            raise ValueError(f"low must be below high, got {low} and {high}")
        pieces = (np.array([[2.0 * low]]), -np.ones((1, 1))), *Region.half_plane(high).pieces
        return Region(pieces, f"{low:g} < Re z < {high:g}")

    @staticmethod
    def horizontal_strip(height: float) -> Region:
        """Imaginary parts of size below `height`."""
        require_positive("height", height)
        return Region(((-2.0 * height * np.eye(2), np.array([[0.0, 1], [-1, 0]])),), f"|Im z| < {height:g}")

    @staticmethod
    def disk(radius: float, center: float = 0.0) -> Region:
        """A disk about a point of the real axis."""
        require_positive("radius", radius)
        L = -np.array([[radius, _number(center, "center")], [center, radius]], float)
        return Region(((L, np.eye(2, k=1)),), f"|z - ({center:g})| < {radius:g}")

    @staticmethod
    def sector(damping: float) -> Region:
        """The cone in the left half-plane where the damping ratio exceeds `damping`."""
        require_positive("damping", damping, below=1)
        sine = np.sqrt(1 - damping**2)
        return Region(((np.zeros((2, 2)), np.array([[sine, damping], [-damping, sine]])),), f"damping > {damping:g}")

    def __and__(self, other: Region) -> Region:
        if not isinstance(other, Region):
            return NotImplemented
        return Region(self.pieces + other.pieces, f"{self.description}, {other.description}")

    def excess(self, points: Any) -> Array:
        """Return a number for each point that is negative inside, and outside at most twice its distance."""
        z = np.asarray(points, complex)[..., None, None]
        return np.max([np.linalg.eigvalsh(L + M * z + M.T * z.conj())[..., -1] for L, M in self.pieces], axis=0)

    def __contains__(self, point: complex) -> bool:
        return bool(self.excess(point) < 0)

    def __repr__(self) -> str:
        return f"<Region: {self.description}>"

    def _constraints(self, X: Any, AX: Any, speed: float = 1.0) -> list:
        """Return the LMIs on X and the product of the state matrix, divided by `speed`, with X."""
        halves = (kron(L / (2 * speed), X) + kron(M, AX) for L, M in self.pieces)
        return [half + half.T < 0 for half in halves]

    def _proves(self, plant: Plant, P: Array) -> bool:
        def form(L: Array, M: Array, precise: bool) -> Enclosure:
            product, storage = P @ enclosed(plant, precise).A, Enclosure.of(P, precise)
            size = range(len(L))
            return -Enclosure.block(
                [[storage * L[i, j] + product * M[i, j] + product.T * M[j, i] for j in size] for i in size]
            )

        return all(prove_positive_definite(lambda precise, L=L, M=M: form(L, M, precise)) for L, M in self.pieces)  # type: ignore[misc]


def _number(value: Any, name: str) -> float:
    data = as_array(value, name)
    if data.ndim:
        raise TypeError(f"{name} must be a number, got shape {data.shape}")
    return float(data)


def as_region(value: Any) -> Region:
    if not isinstance(value, Region):
        raise TypeError(f"region must be a Region, such as lmi.Region.disk(1); got {type(value).__name__}")
    return value


@dataclass(frozen=True, kw_only=True)
class StrayPole(Result):
    """A vertex that provably has an eigenvalue outside a region, and that eigenvalue as computed."""

    eigenvalue: complex
    vertex: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegionResult(Verdict):
    """The result of `poles_in_region`."""

    region: Region
    _question = "Poles in the region"

    def _certificate_checks(self, P: Array) -> list[Check]:
        return [positivity(P), *self._each_vertex("the region's inequality", lambda v: self.region._proves(v, P))]

    def _witness_checks(self) -> list[Check]:
        pole = self.witness
        is_named = isinstance(pole, StrayPole) and 0 <= pole.vertex < len(self.vertices)
        proven = is_named and proves_pole_outside(self.vertices[pole.vertex].A, self.region.pieces, pole.eigenvalue)
        return [Check("an eigenvalue lies outside the region", proven)]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the poles and the region."""
        from ..plot import plot_eigenvalues

        return plot_eigenvalues(self.vertices, ax=ax, title="Poles and their region", region=self.region)


def _stray_pole(vertices: tuple[System, ...], region: Region, options: Options) -> StrayPole | None:
    """Try to prove the computed eigenvalues that seem to lie outside, the farthest first."""
    for k, vertex in enumerate(vertices):
        values = np.linalg.eigvals(vertex.A)
        values = values[values.imag >= 0]
        excess = region.excess(values)
        suspects = [complex(values[i]) for i in np.argsort(-excess) if excess[i] >= 0]
        for value in suspects[:_MOST_SUSPECTS]:
            if proves_pole_outside(vertex.A, region.pieces, value):
                return StrayPole(eigenvalue=value, vertex=k)
            if options.is_out_of_time:
                break
    return None


@numerical
def poles_in_region(
    sys: Any, region: Region, *, dt: Any = None, verbose: bool = False, time_limit: float | None = None
) -> RegionResult:
    """Decide whether the poles of a system, or of every member of a polytope, lie in a region.

    The certificate is one ``P > 0`` with, for each piece (L, M) of the region and at every vertex::

        kron(L, P) + kron(M, PA) + kron(M', A'P) < 0

    `holds` is False only with a proof that an eigenvalue lies outside the region or on its boundary.
    The other arguments are those of `stability`.
    """
    options, vertices, region = Options(verbose=verbose, time_limit=time_limit), as_vertices(sys, dt), as_region(region)
    n = vertices[0].nstates
    result = RegionResult(vertices=vertices, region=region, holds=None, method="eigenvectors")
    if not n:
        return replace(result, holds=True, P=np.zeros((0, 0)))
    if witness := _stray_pole(vertices, region, options):
        reason = (
            f"an eigenvalue of vertex {witness.vertex}, computed as {witness.eigenvalue:.6g}, "
            f"lies outside {region.description}"
        )
        return replace(result, holds=False, witness=witness, reason=reason, method="eigenvalues")

    d = state_scales(np.abs([vertex.A for vertex in vertices]).max(axis=0))
    inverse = np.linalg.pinv(np.linalg.eig(centre(vertices).A * (d / d[:, None]))[1], 0.0)
    guess = symmetrized((inverse.conj().T @ inverse).real) / np.outer(d, d)
    if (found := replace(result, holds=True, P=guess)).verify():
        return found
    choices = [Coordinates.diagonal(d)]
    if np.abs(inverse).max() < 1e6 and is_positive(guess):
        choices.insert(0, Coordinates.of_storage(guess))
    for coordinates in choices:
        matrices, P = [coordinates.system(vertex).A for vertex in vertices], symmetric(n)
        speed = float(power_of_two(np.abs(matrices).max()))
        constraints = [region._constraints(P, P @ (A / speed), speed) for A in matrices]
        solution = Problem([P > 0, *constraints])._solve_checked(options)
        result = replace(
            result,
            method="lmi",
            history=solution.history,
            reason=failure_reason(solution, "common matrix for this region"),
        )
        if (
            solution.status == "optimal"
            and (found := replace(result, holds=True, reason="", P=coordinates.storage(solution[P]))).verify()
        ):
            return found
    return result

"""The form in which models are connected: one constant matrix, closed by states and by copies of elements."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.frozen import Result
from ..numerics.limits import require_memory
from ..numerics.wording import time_base
from ..proof.exact_matrix import BEYOND_RANGE, ExactMatrix
from ..systems.system import System, fits_time_base, from_joined
from .elements import Delay, Element
from .equations import solved
from .lft import LFT
from .state_units import with_balanced_states

# Connecting and reducing take about this much memory for each entry of a network's matrix.
_BYTES_PER_ENTRY = 800


@dataclass(frozen=True, eq=False, repr=False)
class Network(Result):
    """``[z; y] = matrix [w; u]``, where each of the `copies` in turn maps its part of z to its part of w.

    The matrix is exact. Where it has a radius, each member is the model of some matrix within that.

    Attributes
    ----------
    copies
        An element stands for its deviation from nominal, and None for one state.
    dt
        None where the time base is open.
    known
        Every element that went into it, also those of which no copy is left.
    order
        If positive, the network is one improper transfer function, and its inputs are ``u, s u, ..., s^order u``.
    factors
        If it is a product of real parameters or functions of them, these; they may be put in any order.
    realized
        The numbers of the states that we chose, as for a transfer function. The user gave the others.
    """

    matrix: ExactMatrix
    copies: tuple[Element | None, ...] = ()
    dt: float | None = None
    known: tuple[Element, ...] = ()
    order: int = 0
    factors: tuple[Network, ...] = ()
    realized: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if not np.isfinite(self.matrix.radius).all():
            raise ValueError(BEYOND_RANGE)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of format 2 has a matrix of doubles."""
        super().__setstate__(state)
        if isinstance(self.matrix, np.ndarray):
            vars(self)["matrix"] = ExactMatrix.of(self.matrix)

    @cached_property
    def owners(self) -> tuple[Array, Array]:
        """The number of the copy to which each entry of z, and each of w, belongs."""
        shapes = np.array([copy.shape if copy else (1, 1) for copy in self.copies], int).reshape(-1, 2)
        return np.repeat(np.arange(len(shapes)), shapes[:, 1]), np.repeat(np.arange(len(shapes)), shapes[:, 0])

    @property
    def inner(self) -> tuple[int, int]:
        """The sizes of z and w."""
        return len(self.owners[0]), len(self.owners[1])

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape[0] - self.inner[0], self.matrix.shape[1] - self.inner[1]

    @cached_property
    def elements(self) -> tuple[Element, ...]:
        """Those that have a copy, in the order of their names."""
        return tuple(sorted(filter(None, set(self.copies)), key=lambda element: element.name))

    @cached_property
    def nstates(self) -> int:
        return sum(copy is None for copy in self.copies)

    @property
    def is_linear_time_invariant(self) -> bool:
        return all(element.is_linear and element.is_time_invariant for element in self.elements)

    @property
    def is_gain(self) -> bool:
        """Whether it multiplies its input by a matrix, which may change with time."""
        return not (self.nstates or self.order) and all(e.is_linear and e.is_memoryless for e in self.elements)

    def with_matrix(self, matrix: ExactMatrix) -> Network:
        """Return another network around the same copies, which is proper and no product."""
        return replace(self, matrix=matrix, order=0, factors=())

    def places(self, copy: Element | None) -> tuple[Array, Array]:
        """Return the rows and the columns of all copies of an element, or of the states."""
        is_chosen = np.array([other == copy for other in self.copies], bool)
        return np.flatnonzero(is_chosen[self.owners[0]]), np.flatnonzero(is_chosen[self.owners[1]])


class Part(NamedTuple):
    """A network, and the output and the input of a larger one at which it starts."""

    network: Network
    row: int = 0
    column: int = 0


def require_size(rows: int, columns: int) -> None:
    subject = f"a model with {rows} x {columns} states, uncertain channels and signals"
    require_memory(float(_BYTES_PER_ENTRY) * max(rows, columns) ** 2, subject)


def constant(matrix: Array, dt: float | None = None) -> Network:
    require_size(*matrix.shape)
    return Network(ExactMatrix.of(matrix), dt=dt)


def identity(size: int) -> Network:
    require_size(size, size)
    return constant(np.eye(size))


def of_element(element: Element, nominal: float) -> Network:
    rows, columns = element.shape
    require_size(rows + columns, rows + columns)
    matrix = np.block([[np.zeros((columns, rows)), np.eye(columns)], [np.eye(rows), nominal * np.eye(rows, columns)]])
    return Network(ExactMatrix.of(matrix).centre(), (element,), known=(element,))


def of_system(system: System) -> Network:
    """Without states, continuous time is only the default, and the time base stays open."""
    A, _, _, D = system
    require_size(len(A) + len(D), len(A) + D.shape[1])
    realized = tuple(range(len(A))) if system._is_realized else ()
    return Network(system._matrix, (None,) * len(A), system.dt if len(A) or system.dt else None, realized=realized)


def of_lft(lft: LFT) -> Network:
    plain = of_system(lft.system)
    copies = tuple(channel.element for channel in lft.channels for _ in range(channel.repeats))
    return replace(plain, matrix=lft._matrix, copies=plain.copies + copies, known=lft.elements)


def to_lft(network: Network) -> LFT:
    for element in network.elements:
        if isinstance(element, Delay) and not element.fits(network.dt or 0):
            raise ValueError(f"in discrete time a delay counts whole samples, but the model has {element.words()}")
    exact = opened(network, (None, *network.elements)).matrix
    repeats = tuple(map(network.copies.count, network.elements))
    lft = LFT(from_joined(exact.mid, network.nstates, network.dt or 0), network.elements, repeats, _exact=exact)
    return with_balanced_states(lft, network.realized)


def to_system(network: Network) -> System:
    """Return a network without elements as a system that keeps its exact matrix."""
    lft = to_lft(network)
    return replace(lft.system, _exact=lft._exact)


def common_dt(periods: Iterable[float | None]) -> float | None:
    common = None
    for dt in periods:
        if common is None or (common is True and dt):
            common = dt
        elif dt is not None and not fits_time_base(dt, common):
            raise ValueError(f"mixed time bases: one part is in {time_base(common)}, another in {time_base(dt)}")
        elif dt and dt is not True:
            common = min(common, dt, key=lambda period: len(repr(period)))
    return common


def _joined(matrix: ExactMatrix, networks: Sequence[Network]) -> Network:
    known: dict[str, Element] = {}
    for element in (element for network in networks for element in network.known):
        if (first := known.setdefault(element.name, element)) != element:
            raise ValueError(f"the name {element.name!r} has two meanings: {first.words()}, and {element.words()}")
    copies = tuple(copy for network in networks for copy in network.copies)
    starts = accumulate((network.nstates for network in networks), initial=0)
    realized = tuple(start + k for start, network in zip(starts, networks, strict=False) for k in network.realized)
    dt = common_dt(network.dt for network in networks)
    return Network(matrix, copies, dt, tuple(known.values()), realized=realized)


def placed(parts: Sequence[Part], shape: tuple[int, int]) -> Network:
    """Return the sum of the parts, each between its own inputs and outputs."""
    height, width = (sum(part.network.inner[axis] for part in parts) for axis in (0, 1))
    require_size(height + shape[0], width + shape[1])
    pieces, top, left = [], 0, 0
    for network, row, column in parts:
        (z, w), (outputs, inputs) = network.inner, network.shape
        rows = np.append(top + np.arange(z), height + row + np.arange(outputs))
        columns = np.append(left + np.arange(w), width + column + np.arange(inputs))
        pieces.append(((rows[:, None], columns), network.matrix))
        top, left = top + z, left + w
    matrix = ExactMatrix.scattered((height + shape[0], width + shape[1]), pieces)
    return _joined(matrix, [part.network for part in parts])


def diagonal(networks: Sequence[Network]) -> Network:
    parts, row, column = [], 0, 0
    for network in networks:
        parts.append(Part(network, row, column))
        row, column = row + network.shape[0], column + network.shape[1]
    return placed(parts, (row, column))


def product(*networks: Network) -> Network:
    """Connect in series; the signal passes the last one first."""
    right = networks[-1]
    for left in networks[-2::-1]:
        (z, w), own = right.inner, left.inner[1]
        shape = z + left.matrix.shape[0], own + right.matrix.shape[1]
        require_size(*shape)
        columns = np.append(np.arange(w), np.arange(w + own, shape[1]))
        pieces = [
            (np.s_[:z, columns], right.matrix[:z]),
            (np.s_[z:, columns], left.matrix[:, own:] @ right.matrix[z:]),
            (np.s_[z:, w : w + own], left.matrix[:, :own]),
        ]
        right = _joined(ExactMatrix.scattered(shape, pieces), [right, left])
    return right


def picked(network: Network, outputs: Any = slice(None), inputs: Any = slice(None)) -> Network:
    """Select, repeat or reorder the outputs and the inputs."""
    rows, columns = (
        np.concatenate([np.arange(inner), np.arange(inner, size)[chosen]])
        for inner, size, chosen in zip(network.inner, network.matrix.shape, (outputs, inputs), strict=True)
    )
    require_size(len(rows), len(columns))
    return network.with_matrix(network.matrix[np.ix_(rows, columns)])


def opened(network: Network, kinds: Sequence[Element | None]) -> Network:
    """Take out the copies of these elements, or the states; their channels become the first outputs and inputs."""
    places = [network.places(kind) for kind in kinds]

    def arranged(axis: int) -> Array:
        moved = np.concatenate([np.zeros(0, int), *(place[axis] for place in places)])
        inner, size = network.inner[axis], network.matrix.shape[axis]
        return np.concatenate([np.setdiff1d(np.arange(inner), moved), moved, np.arange(inner, size)])

    copies = tuple(copy for copy in network.copies if copy not in kinds)
    matrix, realized = network.matrix[np.ix_(arranged(0), arranged(1))], () if None in kinds else network.realized
    return Network(matrix, copies, network.dt, network.known, realized=realized)


def integrated(network: Network, count: int, dt: float | None, realized: Iterable[int] = ()) -> Network:
    """Make states of the first inputs; the first outputs are their derivatives, or their next values.

    `realized` has the numbers, among the new states, of those that we chose.
    """
    copies, ours = network.copies + (None,) * count, (*network.realized, *(network.nstates + k for k in realized))
    return Network(network.matrix, copies, common_dt([network.dt, dt]), network.known, realized=ours)


def closed_above(network: Network, top: Network, complaint: str) -> Network:
    """Return the upper linear fractional transformation: `top` reads the first outputs and drives the first inputs."""
    count, read = top.shape
    whole = product(diagonal([top, identity(network.shape[0] - read)]), network)
    rows, columns = (np.arange(start, start + count) for start in whole.inner)
    other_rows, other_columns = (
        np.delete(np.arange(size), own) for size, own in zip(whole.matrix.shape, (rows, columns), strict=True)
    )
    loop, others = whole.matrix[rows], whole.matrix[other_rows]
    signals = solved(ExactMatrix.of(np.eye(count)) - loop[:, columns], loop[:, other_columns])
    if signals is None:
        raise ValueError(complaint)
    return replace(whole, matrix=others[:, other_columns] + others[:, columns] @ signals)


def closed_below(network: Network, bottom: Network, complaint: str) -> Network:
    """Return the lower one: `bottom` reads the last outputs and drives the last inputs."""
    orders = (np.roll(np.arange(size), last) for size, last in zip(network.shape, bottom.shape[::-1], strict=True))
    return closed_above(picked(network, *orders), bottom, complaint)


def exchanged(network: Network, count: int) -> Network | None:
    """Swap the roles of the last inputs and outputs; None if the nominal direct gain between them is singular."""
    upper, lower = network.matrix[:-count], network.matrix[-count:]
    inputs = solved(lower[:, -count:], ExactMatrix.side_by_side(-lower[:, :-count], ExactMatrix.of(np.eye(count))))
    if inputs is None:
        return None
    pieces = [
        (np.s_[:-count, :-count], upper[:, :-count]),
        (np.s_[:-count], upper[:, -count:] @ inputs),
        (np.s_[-count:], inputs),
    ]
    return network.with_matrix(ExactMatrix.scattered(network.matrix.shape, pieces))

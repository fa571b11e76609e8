"""The form in which models are connected: one constant matrix, closed by states and by copies of elements."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.frozen import Result
from ..numerics.limits import require_memory
from ..numerics.wording import time_base
from ..systems.system import System
from .elements import Delay, Element
from .equations import solved
from .lft import LFT

# Connecting and reducing keep about this many matrices of a network's size.
_WORKING_MATRICES = 12


@dataclass(frozen=True, eq=False, repr=False)
class Network(Result):
    """``[z; y] = matrix [w; u]``, where each of the `copies` in turn maps its part of z to its part of w.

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
    """

    matrix: Array
    copies: tuple[Element | None, ...] = ()
    dt: float | None = None
    known: tuple[Element, ...] = ()
    order: int = 0
    factors: tuple[Network, ...] = ()

    def __post_init__(self) -> None:
        if not np.isfinite(self.matrix).all():
            raise ValueError("the model's coefficients are beyond the range of double precision; rescale it")
        super().__post_init__()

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
    require_memory(8.0 * _WORKING_MATRICES * max(rows, columns) ** 2, subject)


def identity(size: int) -> Network:
    require_size(size, size)
    return Network(np.eye(size))


def of_element(element: Element, nominal: float) -> Network:
    rows, columns = element.shape
    require_size(rows + columns, rows + columns)
    matrix = np.block([[np.zeros((columns, rows)), np.eye(columns)], [np.eye(rows), nominal * np.eye(rows, columns)]])
    return Network(matrix, (element,), known=(element,))


def of_system(system: System) -> Network:
    """Without states, continuous time is only the default, and the time base stays open."""
    A, B, C, D = system
    require_size(len(A) + len(D), len(A) + D.shape[1])
    return Network(np.block([[A, B], [C, D]]), (None,) * len(A), system.dt if len(A) or system.dt else None)


def of_lft(lft: LFT) -> Network:
    plain = of_system(lft.system)
    copies = tuple(channel.element for channel in lft.channels for _ in range(channel.repeats))
    return replace(plain, copies=plain.copies + copies, known=lft.elements)


def to_lft(network: Network) -> LFT:
    for element in network.elements:
        if isinstance(element, Delay) and not element.fits(network.dt or 0):
            raise ValueError(f"in discrete time a delay counts whole samples, but the model has {element.words()}")
    matrix, n = opened(network, (None, *network.elements)).matrix, network.nstates
    A, B, C, D = (part.copy() for part in (matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:]))
    repeats = tuple(map(network.copies.count, network.elements))
    return LFT(System(A, B, C, D, network.dt or 0), network.elements, repeats)


def common_dt(periods: Iterable[float | None]) -> float | None:
    common = None
    for dt in periods:
        if common is None or (common is True and dt):
            common = dt
        elif dt is not None and not (common if dt is True else common is not True and dt == common):
            raise ValueError(f"mixed time bases: one part is in {time_base(common)}, another in {time_base(dt)}")
    return common


def _joined(matrix: Array, networks: Sequence[Network]) -> Network:
    known: dict[str, Element] = {}
    for element in (element for network in networks for element in network.known):
        if (first := known.setdefault(element.name, element)) != element:
            raise ValueError(f"the name {element.name!r} has two meanings: {first.words()}, and {element.words()}")
    copies = tuple(copy for network in networks for copy in network.copies)
    return Network(matrix, copies, common_dt(network.dt for network in networks), tuple(known.values()))


@np.errstate(all="ignore")
def placed(parts: Sequence[Part], shape: tuple[int, int]) -> Network:
    """Return the sum of the parts, each between its own inputs and outputs."""
    height, width = (sum(part.network.inner[axis] for part in parts) for axis in (0, 1))
    require_size(height + shape[0], width + shape[1])
    matrix = np.zeros((height + shape[0], width + shape[1]))
    top = left = 0
    for network, row, column in parts:
        (z, w), (outputs, inputs), own = network.inner, network.shape, network.matrix
        rows, columns = slice(height + row, height + row + outputs), slice(width + column, width + column + inputs)
        matrix[top : top + z, left : left + w], matrix[top : top + z, columns] = own[:z, :w], own[:z, w:]
        matrix[rows, left : left + w] = own[z:, :w]
        matrix[rows, columns] += own[z:, w:]
        top, left = top + z, left + w
    return _joined(matrix, [part.network for part in parts])


def diagonal(networks: Sequence[Network]) -> Network:
    parts, row, column = [], 0, 0
    for network in networks:
        parts.append(Part(network, row, column))
        row, column = row + network.shape[0], column + network.shape[1]
    return placed(parts, (row, column))


@np.errstate(all="ignore")
def product(*networks: Network) -> Network:
    """Connect in series; the signal passes the last one first."""
    right = networks[-1]
    for left in networks[-2::-1]:
        (z, w), own = right.inner, left.inner[1]
        require_size(z + len(left.matrix), own + right.matrix.shape[1])
        through = np.vstack([right.matrix[:z], left.matrix[:, own:] @ right.matrix[z:]])
        added = np.vstack([np.zeros((z, own)), left.matrix[:, :own]])
        right = _joined(np.hstack([through[:, :w], added, through[:, w:]]), [right, left])
    return right


def picked(network: Network, outputs: Any = slice(None), inputs: Any = slice(None)) -> Network:
    """Select, repeat or reorder the outputs and the inputs."""
    rows, columns = (
        np.concatenate([np.arange(inner), np.arange(inner, size)[chosen]])
        for inner, size, chosen in zip(network.inner, network.matrix.shape, (outputs, inputs), strict=True)
    )
    require_size(len(rows), len(columns))
    return Network(network.matrix[np.ix_(rows, columns)], network.copies, network.dt, network.known)


def opened(network: Network, kinds: Sequence[Element | None]) -> Network:
    """Take out the copies of these elements, or the states; their channels become the first outputs and inputs."""
    places = [network.places(kind) for kind in kinds]

    def arranged(axis: int) -> Array:
        moved = np.concatenate([np.zeros(0, int), *(place[axis] for place in places)])
        inner, size = network.inner[axis], network.matrix.shape[axis]
        return np.concatenate([np.setdiff1d(np.arange(inner), moved), moved, np.arange(inner, size)])

    copies = tuple(copy for copy in network.copies if copy not in kinds)
    return Network(network.matrix[np.ix_(arranged(0), arranged(1))], copies, network.dt, network.known)


def integrated(network: Network, count: int, dt: float | None) -> Network:
    """Make states of the first inputs; the first outputs are their derivatives, or their next values."""
    return Network(network.matrix, network.copies + (None,) * count, common_dt([network.dt, dt]), network.known)


@np.errstate(all="ignore")
def closed_above(network: Network, top: Network, complaint: str) -> Network:
    """Return the upper linear fractional transformation: `top` reads the first outputs and drives the first inputs."""
    count, read = top.shape
    whole = product(diagonal([top, identity(network.shape[0] - read)]), network)
    rows, columns = (np.arange(start, start + count) for start in whole.inner)
    loop, others = whole.matrix[rows][:, columns], np.delete(whole.matrix, rows, axis=0)
    (z, w), (top_z, top_w) = network.inner, top.inner
    sizes = np.eye(count) + np.abs(top.matrix[top_z:, top_w:]) @ np.abs(network.matrix[z : z + read, w : w + count])
    signals = solved(np.eye(count) - loop, sizes, np.delete(whole.matrix[rows], columns, axis=1))
    if signals is None:
        raise ValueError(complaint)
    return replace(whole, matrix=np.delete(others, columns, axis=1) + others[:, columns] @ signals)


@np.errstate(all="ignore")
def exchanged(network: Network, count: int) -> Network | None:
    """Swap the roles of the last inputs and outputs; None if the nominal direct gain between them is singular."""
    upper, lower = np.vsplit(network.matrix, [len(network.matrix) - count])
    pivot = lower[:, -count:]
    inputs = solved(pivot, np.abs(pivot), np.hstack([-lower[:, :-count], np.eye(count)]))
    if inputs is None:
        return None
    others = np.pad(upper[:, :-count], ((0, 0), (0, count))) + upper[:, -count:] @ inputs
    return Network(np.vstack([others, inputs]), network.copies, network.dt, network.known)

"""The channels that the names of a diagram stand for. ``y`` is all of ``y[0]``, ``y[1]``, ..., or ``y[0]`` if alone."""

import re
from collections.abc import Iterable, Sequence

from ...numerics.wording import counted
from ..network import require_size
from .blocks import Component, Sum

Channel = tuple[str, int]


class Signals:
    """The width of each signal. Systems fix it, sums pass it on, and one still open is as wide as it is read."""

    def __init__(self, components: Sequence[Component], sums: Sequence[Sum], inputs: Sequence[str]) -> None:
        self._widths: dict[str, tuple[int, str]] = {}
        for block in components:
            for name, width in block.outputs + block.inputs:
                self._require(name, width, block.place)
        driven = [*inputs, *(block.output for block in sums), *(p.name for block in components for p in block.outputs)]
        read = [name for block in sums for name in block.inputs] + [p.name for b in components for p in b.inputs]
        for names in ([], driven, read):
            for name, width in _indexed_widths(names).items():
                self._widths.setdefault(name, (width, f"{name}[{width - 1}]"))
            self._pass_on(sums)

    def width(self, name: str) -> int:
        return self._widths.get(name, (1, ""))[0]

    def channels(self, name: str) -> list[Channel]:
        base, index = _split(name)
        return [(name, k) for k in range(self.width(name))] if index is None else [(base, index)]

    def labels(self, name: str) -> list[str]:
        return [name] if self.width(name) == 1 else [f"{name}[{k}]" for k in range(self.width(name))]

    def label(self, channel: Channel) -> str:
        name, index = channel
        return name if self.width(name) == 1 and not index else f"{name}[{index}]"

    def _require(self, name: str, width: int, place: str) -> None:
        if _split(name)[1] is None:
            known, origin = self._widths.setdefault(name, (width, place))
        else:
            known, origin = 1, "its index"
        if known != width:
            raise ValueError(f"the signal {name!r} has {counted(known, 'channel')} by {origin}, but {width} by {place}")

    def _pass_on(self, sums: Sequence[Sum]) -> None:
        count = None
        while count != len(self._widths):
            count = len(self._widths)
            for block in sums:
                names = [*block.inputs, block.output]
                settled = [name for name in names if name in self._widths or _split(name)[1] is not None]
                for name in names if settled else ():
                    self._require(name, self.width(settled[0]), block.place)


def _split(name: str) -> tuple[str, int | None]:
    match = re.fullmatch(r"(.+)\[(\d+)\]", name)
    return (name, None) if match is None else (match[1], int(match[2]))


def _indexed_widths(names: Iterable[str]) -> dict[str, int]:
    widths: dict[str, int] = {}
    for base, index in map(_split, names):
        if index is not None:
            require_size(index, index)
            widths[base] = max(widths.get(base, 0), index + 1)
    return widths

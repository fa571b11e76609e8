"""What all claims share: a statement in words, hypotheses, and a check that fails on anything unforeseen."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..proof import Check

# What a check raises when the parts of a certificate do not fit together.
MISFITS = (ArithmeticError, AssertionError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
_MISFIT = "the parts of the certificate fit together"


class UnmetError(Exception):
    """A hypothesis of a claim's theorem, in words, that could not be confirmed."""


def require(condition: Any, hypothesis: str) -> None:
    if not condition:
        raise UnmetError(hypothesis)


def require_array(value: Any, shape: tuple[int, ...], name: str, *, may_be_complex: bool = False) -> Array:
    """Return an array that must have this shape and finite entries."""
    kinds = "iufc" if may_be_complex else "iuf"
    fits = isinstance(value, np.ndarray) and value.shape == shape and value.dtype.kind in kinds
    size = " x ".join(map(str, shape))
    require(fits and np.isfinite(value).all(), f"{name} is given, as {size} finite numbers")
    return value


class Proviso(NamedTuple):
    """What qualifies a proof, and the tolerance that the checker allowed."""

    words: str
    tolerance: float = 0.0


class Claim:
    """A statement together with its certificate. Subclasses are frozen dataclasses."""

    def statement(self) -> str:
        """Say in plain words what is claimed, with every bound rounded outward."""
        raise NotImplementedError

    def _prove(self) -> Proviso | None:
        """Test every hypothesis, and raise `UnmetError` for the first one that fails."""
        raise NotImplementedError

    def _checks(self) -> list[Check]:
        proviso = self._prove()
        if proviso is None:
            return [Check(self.statement(), True)]
        return [Check(f"{self.statement()}, {proviso.words}", True, proviso.tolerance)]

    @cached_property
    def checks(self) -> tuple[Check, ...]:
        with np.errstate(all="ignore"):
            try:
                return tuple(self._checks())
            except UnmetError as unmet:
                return (self._failure(str(unmet)),)
            except MISFITS:
                return (self._failure(_MISFIT),)

    @property
    def holds(self) -> bool:
        return all(check.passed for check in self.checks)

    def _failure(self, hypothesis: str) -> Check:
        try:
            return Check(f"{self.statement()}; it needs that {hypothesis}", False)
        except MISFITS:
            return Check(hypothesis, False)


def all_hold(claims: Iterable[Claim]) -> bool:
    return all(claim.holds for claim in claims)


@dataclass(frozen=True, eq=False)
class Consistent(Claim):
    """Fields of a result agree with each other. That proves nothing by itself, so it shows only where it fails."""

    words: str
    is_true: Any

    def _checks(self) -> list[Check]:
        return [] if self.is_true else [Check(self.words, False)]


@dataclass(frozen=True, eq=False)
class Qualified(Claim):
    """Another claim, with words that say which part of a result it is about."""

    words: str
    claim: Claim

    def _checks(self) -> list[Check]:
        return [replace(check, claim=f"{self.words}, {check.claim}") for check in self.claim.checks]


@dataclass(frozen=True, eq=False)
class Unproven(Claim):
    """Something for which a result has no certificate."""

    words: str

    def _checks(self) -> list[Check]:
        return [Check(self.words, False)]

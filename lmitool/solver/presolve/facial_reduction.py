"""Facial reduction, repeated until it finds nothing more."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...numerics.arrays import Array
from .. import relaxation
from ..options import Options
from ..outcome import Outcome
from ..program import Multipliers, Program
from .subspace import Subspace
from .unused import UsedVariables
from .zero_diagonals import empty_diagonal, zero_diagonals
from .zero_face import ZeroFace

# Equalities on a larger Lyapunov matrix would cost more, by ruling out its elimination, than the interior saves.
_MOST_VARIABLES = 500
# From this multiple of the cost on, a multiplier's last bit outweighs the cost by far. Such ones keep so many bits.
_HUGE, _KEPT_BITS = 1e19, 44


@dataclass(frozen=True, eq=False)
class FacialReduction:
    """The steps from a program to the smallest face of its cone that is found to hold all feasible points."""

    steps: list[UsedVariables | ZeroFace]

    @classmethod
    def of(cls, program: Program, used: UsedVariables | None, options: Options) -> FacialReduction | None:
        """Start from the `used` variables of the program. Return None if no smaller face is found."""
        steps: list[UsedVariables | ZeroFace] = []
        while (face := smaller_face(program if used is None else used.program, options)) is not None:
            if used is not None:
                steps.append(used)
            steps.append(face)
            program = face.program
            used = UsedVariables.of(program)
        if not steps:
            return None
        return cls(steps if used is None else [*steps, used])

    @property
    def program(self) -> Program:
        return self.steps[-1].program

    def restricted(self, x: Array | None) -> Array | None:
        """Return a start for `program`."""
        for step in self.steps:
            if isinstance(step, UsedVariables):
                x, _ = step.restricted(x, None)
        return x

    def padded(self, x: Array) -> Array:
        """Undo `restricted`."""
        for step in reversed(self.steps):
            if isinstance(step, UsedVariables):
                x = step.padded(x)
        return x

    def restored(self, outcome: Outcome) -> Outcome:
        """Return an outcome of `program` as one of the original. A ray of multipliers does not carry over."""
        for step in reversed(self.steps):
            outcome = step.restored(outcome)
        (blocks, inequalities, equalities), huge = outcome.dual, _HUGE * np.abs(self.program.cost).max(initial=0)
        shortened = partial(_shortened, huge=huge)
        dual = Multipliers(tuple(map(shortened, blocks)), shortened(inequalities), shortened(equalities))
        return replace(outcome, dual=dual)


def _shortened(multipliers: Array, huge: float) -> Array:
    """Drop the last bits of huge multipliers, so that those which should cancel each other do so exactly."""
    mantissas, exponents = np.frexp(multipliers)
    short = np.ldexp(np.rint(np.ldexp(mantissas, _KEPT_BITS)), exponents - _KEPT_BITS)
    return np.where(np.abs(multipliers) > huge, short, multipliers) if huge else multipliers


def smaller_face(program: Program, options: Options) -> ZeroFace | None:
    """Take one step of facial reduction, if there is one."""
    if not _is_worth_examining(program, options):
        return None
    subspace = Subspace.of(program, options.memory_limit)
    if subspace.contradiction is not None or (zeros := zero_diagonals(program, subspace)) is None:
        return None
    if program.count > _MOST_VARIABLES and relaxation.is_eliminated(program):
        return None
    return ZeroFace(program, subspace, zeros)


def _is_worth_examining(program: Program, options: Options) -> bool:
    if options.newton == "kyp" or options.is_out_of_time or all(block.strict for block in program.blocks):
        return False
    if program.equalities.size:
        return True
    return program.count <= _MOST_VARIABLES and any(len(empty_diagonal(block)) for block in program.blocks)

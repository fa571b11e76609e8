"""What the interpreter remembers: variables, where their values came from, and clues to the time base."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from ...numerics.arrays import Array
from .models import Lti
from .parser import Node
from .values import Unknown

# The variables that a value was computed from, each with the number of the assignment that was read.
# A struct's field appears as ".field".
Sources = dict[str, int]
# A source of whatever was taken from a discrete model, a matrix exponential or an Euler step.
SAMPLED = "<sampled>"
# A source of whatever was computed by ctrb or obsv.
RANK_TEST = "<rank test>"
# A source of whatever holds an unknown of an LMI.
DECISION = "<decision>"


@dataclass
class Frame:
    """The workspace of the script or of one call.

    Attributes
    ----------
    sources : dict
        For each variable, its sources and itself.
    lines : dict
        Where each variable was last assigned.
    shared : set
        Global variables, and those that a nested function assigns.
    doubt : str
        Why it is unknown whether the current statement runs; empty if it does.
    overwritten_by : str
        The last statement that may have defined any variable at all.
    """

    variables: dict[str, Any] = field(default_factory=dict)
    sources: dict[str, Sources] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    shared: set[str] = field(default_factory=set)
    doubt: str = ""
    overwritten_by: str = ""
    may_have_returned: bool = False

    def forget(self, name: str, cause: str, *, is_foreign: bool = False) -> None:
        old = self.variables.get(name)
        is_model = (isinstance(old, Lti) and not old.is_helper) or getattr(old, "is_model", False)
        given_A, source_A = getattr(old, "given_A", None), getattr(old, "source_A", None)
        is_foreign |= getattr(old, "is_foreign", False)
        self.variables[name] = Unknown(cause, name, is_model, given_A=given_A, source_A=source_A, is_foreign=is_foreign)

    def depends(self, sources: Sources, name: str) -> bool:
        """Tell whether the present value of a variable is among the sources."""
        return name in sources and sources[name] == self.sources.get(name, {}).get(name)


class Built(NamedTuple):
    """A model that a call made, whether or not it was assigned."""

    label: str
    model: Lti | Unknown
    sources: Sources
    has_period: bool
    # As after [Ad, Bd] = c2d(A, B, Ts): it tells a time base, but the script holds no such model.
    is_only_matrices: bool = False


class Clue(NamedTuple):
    """A use of a state matrix that makes sense in only one time base, such as ``dlqr(A, ...)``."""

    A: Array
    is_discrete: bool
    words: str
    # If not, it can only raise a doubt.
    is_conclusive: bool = True


class Closure(NamedTuple):
    """An anonymous function or a handle, and the variables that it captured."""

    node: Node
    variables: dict[str, Any]


@dataclass
class Record:
    """What a run did besides assigning. `built`, `clues` and `descriptors` keep the last entry of each place.

    Attributes
    ----------
    descriptors
        A state matrix, the E that a call took with it, and that call.
    doubt
        The first reason why the plant may be something that is not read.
    sign_of_discrete, unclassified
        The first sign of discrete time, and the first use of the loose A that tells no time base.
    linear_in_A
        The variables that are computed from the loose A.
    """

    built: dict[int, Built] = field(default_factory=dict)
    clues: dict[int, Clue] = field(default_factory=dict)
    read: set[str] = field(default_factory=set)
    runs_simulink: bool = False
    descriptors: dict[int, tuple[Array, Array, str]] = field(default_factory=dict)
    doubt: str = ""
    sign_of_discrete: str = ""
    unclassified: str = ""
    linear_in_A: set[str] = field(default_factory=set)

    def note(self, kind: Literal["doubt", "sign_of_discrete", "unclassified"], words: str) -> None:
        if not getattr(self, kind):
            setattr(self, kind, words)

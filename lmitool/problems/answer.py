"""What all results share."""

import os

from ..claims.base import MISFITS, Claim, Consistent
from ..codec.document import save_result
from ..numerics.frozen import Result
from ..numerics.guard import numerical
from ..numerics.wording import as_html, one_line
from ..proof import Check, Verification


class Answer(Result):
    """A result with a certificate. It builds its claims from the very fields that it shows."""

    def _claims(self) -> list[Claim]:
        """Return a claim for every number and verdict that is shown. A file in which one fails is false."""
        raise NotImplementedError

    def _open_claims(self) -> list[Claim]:
        """Return what an undecided result would need for `verify` to pass, and does not claim."""
        return []

    def _lines(self) -> list[str]:
        """Return the printed lines, which show only what is claimed."""
        raise NotImplementedError

    def _notes(self) -> list[str]:
        """Return the printed lines that no check covers: why the answer is what it is, and what produced it."""
        return []

    @numerical
    def _checked(self) -> tuple[list[Check], list[Check]]:
        """Return the checks of the claims, and those of the open ones."""
        try:
            groups = self._claims(), self._open_claims()
        except MISFITS:
            groups = [Consistent("the parts of the result fit together", False)], []
        claimed, unclaimed = ([check for claim in group for check in claim.checks] for group in groups)
        return claimed, unclaimed

    def verify(self) -> Verification:
        """Check every claim again on the user's own data, without the solver.

        Strict inequalities are proven, with all rounding accounted for. Where a check allows a tolerance, it says so.
        """
        claimed, unclaimed = self._checked()
        return Verification((*claimed, *unclaimed))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data, the claim and the certificate as JSON, for `lmitool.load_result`; ``.gz`` compresses it."""
        save_result(self, path)

    def __repr__(self) -> str:
        return "\n  ".join(filter(None, map(one_line, [*self._lines(), *self._notes()])))

    def _repr_html_(self) -> str:
        headline, *details = (as_html(line.strip()) for line in repr(self).splitlines())
        return f"<div><strong>{headline}</strong>{''.join(f'<br>{line}' for line in details)}</div>"

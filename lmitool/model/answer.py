"""What all results share."""

import html
import os

from ..numerics.frozen import Result
from ..proof import Check, Verification


class Answer(Result):
    """A result with a certificate."""

    def verify(self) -> Verification:
        raise NotImplementedError

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data, the claim and the certificate as JSON, for `lmitool.load_result`; ``.gz`` compresses it."""
        from ..io.result_files import save_result

        save_result(self, path)

    def _is_decided(self) -> bool:
        """Whether this claims something that `verify` must confirm."""
        return True

    def _summary_checks(self) -> list[Check]:
        """Check the figures that merely repeat the certificate; only a file can have them wrong."""
        return []

    def _repr_html_(self) -> str:
        headline, *details = (html.escape(line.strip()) for line in repr(self).splitlines())
        return f"<div><strong>{headline}</strong>{''.join(f'<br>{line}' for line in details)}</div>"

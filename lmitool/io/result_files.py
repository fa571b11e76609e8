"""Certificates that travel: saving a result, and checking it again when it is read."""

import hashlib
import json
from typing import Any

from ..codec.writing import PathLike, as_path, replacing
from ..model.answer import Answer
from ..proof import Check, Verification
from .files import parse_json, read_text

FORMAT, VERSION = "lmitool-result", 2
# What reading or checking raises when the parts of a file do not fit together.
_MISFITS = (ArithmeticError, AssertionError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


class CertificateError(ValueError):
    """A saved result makes a claim that its certificate does not support.

    Attributes
    ----------
    verification : Verification
    """

    def __init__(self, message: str, verification: Verification | None = None) -> None:
        super().__init__(message)
        self.verification = Verification(()) if verification is None else verification


def save_result(result: Answer, path: PathLike) -> None:
    from .json_results import encode

    target, content = as_path(path), encode(result)
    document = {"format": FORMAT, "version": VERSION, "sha256": checksum(content), "result": content}
    with replacing(target) as file:
        file.write(json.dumps(document, allow_nan=False) + "\n")


def checksum(content: Any) -> str:
    """Hash the content rather than the text, so that indenting a file changes nothing."""
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def load_result(path: PathLike) -> Any:
    """Read what ``result.save`` wrote, and check its certificate again, without the solver.

    A result that claims nothing, such as an unknown verdict, loads with a false ``verify()``.

    Raises
    ------
    CertificateError
        If the certificate does not support the claim, or the file was edited.
    ValueError
        If the file is damaged, or in a newer format.
    """
    return load_and_verify(path)[0]


def load_and_verify(path: PathLike) -> tuple[Any, Verification]:
    from .json_results import decode, migrated

    source = as_path(path)
    document = parse_json(read_text(source), source.name)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{source.name} is not a result saved by lmitool")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"{source.name} is damaged: its format version is not a positive integer")
    if version > VERSION:
        raise ValueError(f"{source.name} has format version {version}; this lmitool reads up to {VERSION}. Upgrade it")
    try:
        result = decode(document["result"] if version == VERSION else migrated(document["result"]))
        if not isinstance(result, Answer):
            raise ValueError("it holds no result")
    except _MISFITS as error:
        cause = f"the key {error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(f"{source.name} is damaged: {cause}") from None
    try:
        verification, is_decided, needed = result.verify(), result._is_decided(), result._summary_checks()
        repr(result)
    except _MISFITS:
        verification, is_decided, needed = Verification(()), True, [Check("the certificate fits the system", False)]
    needed.append(Check("the file is as it was saved", document.get("sha256") == checksum(document["result"])))
    faults = [check for check in needed if not check.passed]
    if faults or (is_decided and not verification):
        failed = Verification((*verification.checks, *faults))
        claim = next((check.claim for check in failed.checks if not check.passed), "there is a certificate")
        raise CertificateError(f"{source.name} fails its check. Not confirmed: {claim}", failed)
    return result, verification

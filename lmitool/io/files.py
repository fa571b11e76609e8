"""Reading text however it was saved, and writing without ever leaving half a file."""

import codecs
import gzip
import json
import re
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..numerics.limits import default_memory_limit, require_memory

# Parsing takes about this many bytes of memory per byte of text.
_PARSING_FACTOR = 24
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP = b"\x1f\x8b"
_RARE_LINE_ENDS = re.compile("[\v\f\x1e\x85\u2028\u2029]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_TYPOGRAPHY = {0x2212: "-", 0xA0: " ", 0x202F: " ", 0x2009: " ", 0x3000: " ", 0xFEFF: None, 0x200B: None}


def read_text(path: Path) -> str:
    """Return a file's text with plain newlines; gzip, byte-order marks and UTF-16 are recognised by content."""
    require_memory(_PARSING_FACTOR * path.stat().st_size, f"reading {path.name}")
    data = path.read_bytes()
    if data.startswith(_GZIP):
        data = _decompressed(path)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:64]:
        encoding = "utf-16-le" if data[1:64:2].count(0) > data[0:64:2].count(0) else "utf-16-be"
    try:
        # Numbers are ASCII in every code page, so another one can only garble comments.
        text = data.decode(encoding, "replace" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise ValueError(f"{path.name} is not a text file")
    text = text if text.isascii() else text.translate(_TYPOGRAPHY)
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    # Beside ordinary line ends, these are only characters in a comment.
    return text if "\n" in text.strip() else _RARE_LINE_ENDS.sub("\n", text)


def read_head(path: Path) -> bytes:
    """Return the first bytes of a file, unpacked if it is gzipped."""
    with path.open("rb") as file:
        head = file.read(4096)
    try:
        return zlib.decompressobj(wbits=31).decompress(head, 128) if head.startswith(_GZIP) else head[:128]
    except zlib.error as error:
        raise ValueError(f"{path.name} is a damaged gzip file: {error}") from None


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Yield the file itself or, if it is gzipped, an unpacked copy of the same name."""
    with path.open("rb") as file:
        is_packed = file.read(2) == _GZIP
    if not is_packed:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, path.name)).write_bytes(_decompressed(path))
        yield copy


def _decompressed(path: Path) -> bytes:
    chunks, size = [], 0
    try:
        with gzip.open(path) as file:
            while size * _PARSING_FACTOR <= default_memory_limit() and (chunk := file.read(1 << 24)):
                chunks.append(chunk)
                size += len(chunk)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"{path.name} is a damaged gzip file: {error}") from None
    require_memory(_PARSING_FACTOR * size, f"reading the unpacked {path.name}")
    return b"".join(chunks)


def parse_number(token: str) -> float | None:
    """Return the value of a decimal number, with a Fortran exponent or not, or None for anything else."""
    return float(token.replace("d", "e").replace("D", "e")) if _NUMBER.fullmatch(token) else None


def parse_json(text: str, name: str) -> Any:
    """Parse JSON; a key given twice is ambiguous, so it is refused."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(content := dict(pairs)) < len(pairs):
            repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise ValueError(f"the key {shown(repeated)} occurs twice")
        return content

    try:
        return json.loads(text, object_pairs_hook=unique)
    except (ValueError, RecursionError) as error:
        hint = "; save it as UTF-8" if "\ufffd" in text else ""
        raise ValueError(f"{name} is not valid JSON: {error}{hint}") from None


def shown(text: str) -> str:
    """Quote a piece of a file for a one-line message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")

"""Octave's text format, which its ``save`` writes by default."""

import math
import re
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from ..files import shown
from ..variables import Unreadable
from .values import cell_of, from_records, is_cell

_KEYWORD = re.compile(r"[#%] *(\w+): *(.*?)\s*")
_NUMERIC = re.compile(r"(sparse )?(float |u?int\d+ )?(complex )?(diagonal )?(scalar|matrix|bool|bool matrix)")
_STRINGS = ("string", "sq_string", "null_string", "null_sq_string")
_COMPLEX_PUNCTUATION = str.maketrans("(,)", "   ")
_DEEPEST = 100
# A longer range is no part of a plant, and takes only one line of the file.
_LONGEST_RANGE = 100_000


def read_octave_text(text: str) -> dict[str, Any]:
    parser = _Parser(text)
    values: dict[str, Any] = {}
    while line := parser.peek():
        if line[0] in "#%" and not parser.is_at("name"):
            parser.position += 1
        else:
            values.update([parser.variable(0)])
    return values


class _Parser:
    def __init__(self, text: str) -> None:
        self.lines, self.position = text.split("\n"), 0

    def fail(self, cause: str) -> NoReturn:
        raise ValueError(f"line {min(self.position + 1, len(self.lines))}: {cause}")

    def peek(self) -> str:
        """Return the next line that is not blank, or nothing at the end."""
        while self.position < len(self.lines) and not self.lines[self.position].strip():
            self.position += 1
        return self.lines[self.position].strip() if self.position < len(self.lines) else ""

    def is_at(self, keyword: str) -> bool:
        found = _KEYWORD.fullmatch(self.peek())
        return found is not None and found[1] == keyword

    def word(self, keyword: str) -> str:
        if not self.is_at(keyword):
            self.fail(f"expected '# {keyword}:', found {shown(self.peek()) if self.peek() else 'the end of the file'}")
        self.position += 1
        return self.lines[self.position - 1].partition(":")[2].strip()

    def counts(self, words: list[str]) -> tuple[int, ...]:
        if not all(word.isdecimal() and len(word) < 19 for word in words):
            self.fail(f"expected a size, found {shown(' '.join(words))}")
        return tuple(map(int, words))

    def count(self, keyword: str) -> int:
        return self.counts([self.word(keyword)])[0]

    def shape(self) -> tuple[int, ...]:
        if not self.is_at("ndims"):
            return self.count("rows"), self.count("columns")
        dimensions = self.count("ndims")
        if len(shape := self.counts(self.peek().split())) != dimensions or dimensions < 2:
            self.fail(f"expected {dimensions} sizes")
        self.position += 1
        return shape

    def numbers(self, count: int, is_complex: bool = False) -> np.ndarray:
        """Read up to the next keyword; a complex number counts as two."""
        rows = []
        while (line := self.peek()) and line[0] not in "#%":
            words = (line.translate(_COMPLEX_PUNCTUATION) if is_complex else line).replace("NA", "NaN").split()
            try:
                rows.append(np.array(words, float))
            except ValueError:
                self.fail(f"expected numbers with decimal points, found {shown(line)}")
            self.position += 1
        values = np.concatenate([np.zeros(0), *rows])
        if count != len(values):
            self.fail(f"expected {count} numbers before this line, found {len(values)}")
        return values

    def variable(self, depth: int) -> tuple[str, Any]:
        name, kind = self.word("name"), self.word("type").removeprefix("global ")
        if depth > _DEEPEST:
            self.fail("the values are nested too deeply")
        if _NUMERIC.fullmatch(kind) or kind == "null_matrix":
            return name, self.matrix(kind)
        if kind in _STRINGS:
            return name, self.text()
        match kind:
            case "range" | "double_range":
                return name, self.progression(name)
            case "permutation matrix":
                return name, self.permutation()
            case "lazy_index":
                return name, self.variable(depth + 1)[1]
            case "cell":
                return name, self.cell(depth)
            case "scalar struct":
                if self.is_at("ndims"):
                    self.shape()
                return name, self.fields(depth)
            case "struct" | "class":
                return name, self.records(self.word("classname") if kind == "class" else None, depth)
            case "function handle" | "inline function" | "object":
                self.skip_code(depth)
                return name, Unreadable(f"{name} is of Octave's type {kind!r}, not a matrix")
        self.fail(f"{name} is of Octave's type {shown(kind)}, which is not read; save the plant without it")

    def matrix(self, kind: str) -> Any:
        is_complex = "complex" in kind
        width = 1 + is_complex

        def values(table: np.ndarray) -> np.ndarray:
            flat = np.ascontiguousarray(table).ravel()
            return flat.view(complex) if is_complex else flat != 0 if "bool" in kind else flat

        if kind.startswith("sparse"):
            count, shape = self.count("nnz"), self.shape()
            table = self.numbers(count * (2 + width), is_complex).reshape(count, 2 + width)
            places = table[:, :2]
            if len(shape) != 2 or not ((places >= 1) & (places <= shape) & (places == places.round())).all():
                self.fail("an entry before this line lies outside its matrix")
            return sparse.coo_array((values(table[:, 2:]), tuple(places.T.astype(np.int64) - 1)), shape=shape)
        is_by_columns = self.is_at("ndims")
        shape = self.shape() if kind.endswith("matrix") else (1, 1)
        if "diagonal" in kind:
            diagonal = values(self.numbers(width * min(shape), is_complex))
            return sparse.coo_array((diagonal, (np.arange(len(diagonal)),) * 2), shape=shape)
        flat = values(self.numbers(width * math.prod(shape), is_complex))
        return flat.reshape(shape, order="F" if is_by_columns else "C")

    def progression(self, name: str) -> Any:
        if self.peek().startswith(("#", "%")):
            self.position += 1
        base, limit, step, *reverse = self.numbers(4 if len(self.peek().split()) == 4 else 3).tolist()
        # Without a step, the limit is the length.
        length = (limit - base) / step * (1 + 3 * 2.0**-52) + 1 if step else limit
        if not -math.inf < length <= _LONGEST_RANGE or any(reverse):
            return Unreadable(f"the range {name} is too long to be part of a plant")
        values = base + step * np.arange(max(math.floor(length), 0))
        return (values.clip(*sorted((base, limit))) if step else values)[None, :]

    def permutation(self) -> Any:
        size, by_columns = self.count("size"), self.word("orient") == "c"
        order, natural = self.numbers(size) - 1, np.arange(size)
        if not np.array_equal(np.sort(order), natural):
            self.fail("the numbers before this line are not a permutation")
        matrix = sparse.coo_array((np.ones(size), (natural, order.astype(int))), shape=(size, size))
        return matrix.T if by_columns else matrix

    def text(self) -> np.ndarray:
        if self.is_at("ndims"):
            return np.array([self.characters(math.prod(self.shape()))])
        rows = 1 if self.is_at("length") else self.count("elements")
        return np.array([self.characters(self.count("length")) for _ in range(rows)], str)

    def characters(self, length: int) -> str:
        """Read a string of `length` bytes, which may span lines that look like keywords."""
        taken: list[str] = []
        while self.position < len(self.lines):
            line = self.lines[self.position]
            length -= len(line.replace("\ufffd", "?").encode()) + bool(taken)
            if taken and length < 0:
                break
            taken.append(line)
            self.position += 1
        return "\n".join(taken)

    def cell(self, depth: int) -> np.ndarray:
        shape = self.shape()
        return cell_of([self.variable(depth + 1)[1] for _ in range(math.prod(shape))], shape)

    def fields(self, depth: int) -> dict[str, Any]:
        return dict(self.variable(depth + 1) for _ in range(self.count("length")))

    def records(self, classname: str | None, depth: int) -> Any:
        """Read a struct array or an object, each of whose fields is a cell."""
        if self.is_at("ndims"):
            self.shape()
        fields = self.fields(depth)
        cells = {name: cell if is_cell(cell) else cell_of([cell], (1, 1)) for name, cell in fields.items()}
        shape = next((cell.shape for cell in cells.values()), (1, 1))
        if any(cell.shape != shape for cell in cells.values()):
            self.fail("the fields before this line differ in size")
        columns = {name: cell.ravel("F") for name, cell in cells.items()}
        records = [{name: column[k] for name, column in columns.items()} for k in range(math.prod(shape))]
        return from_records(records, shape, classname)

    def skip_code(self, depth: int) -> None:
        """Pass a function, with the variables that it captured, which are not the file's own."""
        while self.peek() and not self.is_at("name"):
            if self.is_at("length"):
                self.fields(depth)
            elif self.is_at("rows"):
                self.cell(depth)
            else:
                self.position += 1

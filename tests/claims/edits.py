"""Edits of a saved result's JSON content. Nothing here knows what a field means, only what it looks like."""

import hashlib
import json
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

UNEDITED = ("history", "type")
NUMBER_EDITS = {
    "negated": lambda v: -v,
    "halved": lambda v: v * 0.5,
    "doubled": lambda v: v * 2.0,
    "1% less": lambda v: v * 0.99,
    "1% more": lambda v: v * 1.01,
    "tiny": lambda v: v * 1e-300,
    "huge": lambda v: v * 1e300,
    "zero": lambda v: np.zeros_like(v),
    "plus 1": lambda v: v + 1.0,
    "inf": lambda v: np.full_like(v, np.inf),
    "-inf": lambda v: np.full_like(v, -np.inf),
    "nan": lambda v: np.full_like(v, np.nan),
}
ENUMS = [
    ("optimal", "infeasible", "unbounded", "inaccurate", "failed"),
    ("stable", "hinf", "h2", "reachable", "region", "limits"),
    ("definite", "entrywise", "equality", "cone"),
    ("norm", "sum_squares", "quad_form", "abs", "sum", "eigenvalue"),
    ("full", "real", "complex"),
    ("input", "output"),
]
TIME_BASES = (0, True, 0.1, 3.0, -1.0)
BANDS = (None, [0.0, 1.0], [1.0, 2.0], [0.0, 100.0], [5.0, 3.0], [7.0, 12.0], [0.5, {"type": "float", "value": "inf"}])
# The fields that carry a proof, which a forger would take away along with changing the claim.
EVIDENCE = ("P", "P_lower", "Q", "witness", "direction", "refutation", "solution", "claims", "tails", "certificate")


class Edit(NamedTuple):
    """New values for some paths into the content. Edits of one `field` are alternatives to each other."""

    field: str
    label: str
    changes: tuple

    def __str__(self):
        return f"{self.field}: {self.label}"

    def then(self, other):
        return Edit(self.field, f"{self.label}, and {other}", self.changes + other.changes)


def edited(content, edit):
    """Return a copy with the edit made; parts that it leaves alone are shared."""
    for path, value in edit.changes:
        content = _replaced(content, path, value)
    return content


def file_text(document, content):
    """Return the document with other content and a renewed checksum."""
    checksum = hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()
    return json.dumps(document | {"result": content, "sha256": checksum})


def chosen_edits(content, templates, rng, exhaustive):
    """Return every edit and many pairs, or else a sample that reaches each field.

    `templates` maps each type of result to the content of one of that type.
    """
    singles = [*_field_edits(content), *_system_edits(content), *_type_edits(content, templates)]
    singles = [edit for edit in singles if edited(content, edit) != content]
    by_field = defaultdict(list)
    for edit in singles:
        by_field[edit.field].append(edit)
    claims = [edit for edit in singles if all(len(path) <= 1 for path, _ in edit.changes)]
    systems = [edit for edit in singles if edit.field.endswith("systems")]
    removals = [e for e in claims if e.field in (*EVIDENCE, "holds") and e.label in ("null", "empty")]
    pairs = [
        *_pairs(claims + systems, removals, rng, 300 if exhaustive else 8),
        *_pairs(claims, systems, rng, 200 if exhaustive else 4),
        *_pairs(singles, singles, rng, 300 if exhaustive else 3),
    ]
    if exhaustive:
        return singles + pairs
    counts = {field: 1 if "." in field else 6 if field == "all systems" else 2 for field in by_field}
    return [edit for field, edits in by_field.items() for edit in _sample(edits, counts[field], rng)] + pairs


def _sample(items, count, rng):
    return [items[k] for k in rng.permutation(len(items))[:count]]


def _pairs(firsts, seconds, rng, count):
    for _ in range(count if firsts and seconds else 0):
        first, second = firsts[rng.integers(len(firsts))], seconds[rng.integers(len(seconds))]
        if not any(p[: len(q)] == q[: len(p)] for p, _ in first.changes for q, _ in second.changes):
            yield first.then(second)


def _replaced(content, path, value):
    if not path:
        return value
    copy = content.copy()
    copy[path[0]] = _replaced(content[path[0]], path[1:], value)
    return copy


def _type_of(value):
    return value.get("type") if isinstance(value, dict) else None


def _walk(value, path=()):
    yield path, value
    if isinstance(value, list):
        for k, item in enumerate(value):
            yield from _walk(item, (*path, k))
    elif isinstance(value, dict) and _type_of(value) not in ("array", "float"):
        for key, item in value.items():
            if key not in UNEDITED:
                yield from _walk(item, (*path, key))


def _field_edits(content):
    """The items of a list count as one field, and the label tells which was edited."""
    for path, value in _walk(content):
        if not path:
            continue
        field = ".".join("*" if isinstance(step, int) else step for step in path)
        indices = [step for step in path if isinstance(step, int)]
        for label, new in _alternatives(path[-1], value):
            yield Edit(field, f"{indices} {label}" if indices else label, ((path, new),))


def _alternatives(key, value):
    yield "null", None
    if key == "band":
        yield from ((f"set to {band}", band) for band in BANDS)
    if key == "dt":
        yield from ((f"set to {dt}", dt) for dt in TIME_BASES)
    if value is None:
        yield from (("true", True), ("1.0", 1.0), ("a matrix", _array(np.ones((1, 1)))), ("empty", []))
    elif isinstance(value, bool):
        yield "flipped", not value
    elif isinstance(value, int):
        yield from ((f"set to {new}", new) for new in sorted({0, -1, value - 1, value + 1, -value, 1000}))
    elif isinstance(value, float) or _type_of(value) == "float":
        number = np.float64(value["value"] if isinstance(value, dict) else value)
        yield from ((label, _number(new)) for label, new in _changed(number))
        yield from ((f"set to {new}", new) for new in (0.01, 100.0))
    elif isinstance(value, str):
        others = [word for words in ENUMS if value in words for word in words]
        # A method's name that ends in "tolerance" selects a looser check.
        yield from ((f"set to {word!r}", word) for word in (*others, "", f"{value} to a tolerance"))
    elif isinstance(value, list):
        yield from _list_alternatives(value)
    elif _type_of(value) == "array":
        yield from ((label, _array(new)) for label, new in _array_alternatives(_numbers(value)))
    else:
        yield "empty", {}
        if _type_of(value) in ("NormBounded", "Passive", "Sector"):
            yield from ((f"made {t}", {"type": t, "blocks": value["blocks"]}) for t in ("NormBounded", "Passive"))


def _changed(numbers):
    with np.errstate(all="ignore"):
        return [(label, change(numbers)) for label, change in NUMBER_EDITS.items()]


def _list_alternatives(items):
    yield "empty", []
    for k in sorted({0, len(items) - 1}) if items else ():
        yield f"item {k} dropped", items[:k] + items[k + 1 :]
        yield f"item {k} duplicated", [*items, items[k]]
    yield "reversed", items[::-1]


def _array_alternatives(array):
    yield from _changed(array)
    for k in sorted({0, 1, array.size - 1} & set(range(array.size))):
        for label, entry in _changed(array.flat[k]):
            if label in ("negated", "doubled", "plus 1", "huge", "nan"):
                copy = array.copy()
                copy.flat[k] = entry
                yield f"entry {k} {label}", copy
    yield "flattened", array.ravel()
    yield "transposed", array.T
    yield "given an axis", array[None]
    if array.ndim:
        yield "empty", array[:0]
        yield "last row dropped", array[:-1]
        yield "last column dropped", array[..., :-1]
        yield "first row duplicated", np.concatenate([array, array[:1]])
    if np.isfinite(array).all():
        yield "made imaginary", array * 1j
    if array.ndim == 2:
        yield "identity", np.eye(*array.shape)


def _other_systems(system):
    A, B, C, D = (_numbers(system[letter]) for letter in "ABCD")
    shift = (1 + np.abs(A).sum()) * np.eye(len(A))
    others = {
        "unstable": {"A": A + shift},
        "stable": {"A": A / (2 * shift[0, 0]) if system["dt"] else A - shift} if len(A) else {},
        "ten times the gain": {"C": 10 * C, "D": 10 * D},
        "a tenth of the gain": {"C": C / 10, "D": D / 10},
        "opposite sign": {"C": -C, "D": -D},
        "ten times the input": {"B": 10 * B},
        "with feedthrough": {"D": D + 1},
        "rescaled states": {"B": B / 100, "C": C * 100},
        "negated states": {"B": -B, "C": -C},
    }
    return {label: system | {key: _array(M) for key, M in parts.items()} for label, parts in others.items()}


def _system_edits(content):
    """Put another system, or time base, in one place or in all."""
    systems = {path: value for path, value in _walk(content) if _type_of(value) == "System"}
    others = {path: _other_systems(system) for path, system in systems.items()}
    for label in next(iter(others.values()), ()):
        yield Edit("all systems", label, tuple((path, others[path][label]) for path in systems))
        for path in systems if len(systems) > 1 else ():
            yield Edit("one of the systems", f"{'.'.join(map(str, path))} {label}", ((path, others[path][label]),))
        if "vertices" in content:
            vertices = [*content["vertices"], others["vertices", 0][label]]
            yield Edit("further systems", label, ((("vertices",), vertices),))
    for dt in TIME_BASES if systems else ():
        yield Edit("time base of all systems", f"set to {dt}", tuple(((*path, "dt"), dt) for path in systems))


def _type_edits(content, templates):
    """Keep the fields that another type shares, and take its other fields from its template."""
    for name, template in templates.items():
        shared = {key: value for key, value in content.items() if key in template}
        if 2 * len(shared) >= len(template):
            yield Edit("type", f"made {name}", (((), template | shared | {"type": name}),))


def _number(value):
    return float(value) if math.isfinite(value) else {"type": "float", "value": str(float(value))}


def _numbers(content):
    flat = np.array(content["data"], float)
    return (flat.view(complex) if content["dtype"] == "complex128" else flat).reshape(content["shape"])


def _array(array):
    flat = np.array(array, order="C").ravel().view(float).tolist()
    data = [entry if math.isfinite(entry) else str(entry) for entry in flat]
    return {"type": "array", "dtype": str(array.dtype), "shape": list(array.shape), "data": data}

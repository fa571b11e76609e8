"""Shortening a sum of products ``L X R``: by shared factors, or by writing it out."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..numerics.arrays import Array, transposed
from ..numerics.coefficients import Coefficients
from ..numerics.limits import require_memory
from .affine import AffineForm, Product, summed

# Up to this many products are always cheap to carry along.
FEW_PRODUCTS = 16
# Factors that nearly agree share a key; only the latest few are compared exactly.
_COMPARED = 4


def compacted(form: AffineForm, *, is_reused: bool) -> AffineForm:
    """Bound a form's length by its shape. Otherwise each reuse doubles it, and each step of a loop handles it all."""
    products, parts = form.products, form.parts
    if len(products) > FEW_PRODUCTS:
        products, parts = [], list(parts)
        for group in _like_products(form.products):
            (rows, columns), (height, width) = form.shape, group[0].variable.shape[:: -1 if group[0].transposed else 1]
            group = merged(group) if is_reused else group
            stored = len(group) * (rows * height + width * columns)
            if len(group) > FEW_PRODUCTS and stored > 2 * rows * columns * height * width:
                parts += expanded(group)
            else:
                require_memory(32.0 * stored, f"a sum of {len(group)} products of matrices")
                products += group
    if is_reused and parts:
        parts = [summed(Coefficients.joined(parts))]
    return replace(form, products=products, parts=parts)


def expanded(products: Iterable[Product]) -> list[Coefficients]:
    """Write out a sum of products, with no more room than one dense product takes."""
    parts = []
    for group in _like_products(products):
        if len(group) > FEW_PRODUCTS:
            lefts, rights = map(np.array, zip(*(product.factors() for product in group), strict=True))
            (i, a), (b, j) = np.nonzero(lefts.any(axis=0)), np.nonzero(rights.any(axis=0))
            if len(i) * len(j) < sum(product.expanded_size for product in group):
                require_memory(80.0 * len(i) * len(j), "writing out products of matrices entry by entry")
                positions, values = i[:, None] * rights.shape[2] + j, lefts[:, i, a].T @ rights[:, b, j]
                parts.append(group[0].coefficients(positions, a[:, None], b[None, :], values))
                continue
        parts += [product.expanded() for product in group]
    return parts


def _like_products(products: Iterable[Product]) -> Iterable[list[Product]]:
    groups = defaultdict(list)
    for product in products:
        groups[product.variable, product.transposed].append(product)
    return groups.values()


def merged(products: Sequence[Product], *, symmetric_part: bool = False) -> list[Product]:
    """Combine like products that share a factor: ``L X R1 + L X R2 = L X (R1 + R2)``.

    If only the `symmetric_part` of the sum matters, a product may stand for its transpose.
    """
    mirror = products[0].variable.mirror if symmetric_part else 0
    pairs = [product.factors() for product in products]
    if 2 < len(pairs) <= FEW_PRODUCTS and (single := _with_one_left_factor(pairs, mirror)) is not None:
        pairs = [single]
    pairs = _nonzero(pairs)
    if len(pairs) > FEW_PRODUCTS:  # a merge on one side spoils the matches on the other, so finish one side first
        pairs = _nonzero(_merged_once(pairs, 0, sides=(0,)))
    while len(pairs) > 1 and len(shorter := _merged_once(pairs, mirror)) < len(pairs):
        pairs = _nonzero(shorter)
    return [products[0].between(left, right) for left, right in pairs]


def _with_one_left_factor(pairs: list[tuple[Array, Array]], mirror: int) -> tuple[Array, Array] | None:
    """Merge all at once in the commonest case, where the left factors are multiples of one, as in ``[P A, P B]``."""
    count, (lefts, rights) = len(pairs), map(np.array, zip(*pairs, strict=True))
    if mirror:
        lefts, rights = (
            np.concatenate([lefts, transposed(rights)]),
            np.concatenate([rights, mirror * transposed(lefts)]),
        )
    flat = lefts.reshape(len(lefts), -1)
    for first in range(0, len(flat), count):
        pivot = np.abs(flat[first]).argmax()
        if not flat[first, pivot]:
            return None
        ratios = flat[:, pivot] / flat[first, pivot]
        fits = (flat == ratios[:, None] * flat[first]).all(axis=1)
        if mirror:
            fits[count:] &= ~fits[:count]
        if np.count_nonzero(fits) == count:
            return lefts[first].copy(), (ratios[fits, None, None] * rights[fits]).sum(axis=0)
    return None


def _nonzero(pairs: Iterable[tuple[Array, Array]]) -> list[tuple[Array, Array]]:
    return [(left, right) for left, right in pairs if np.count_nonzero(left) and np.count_nonzero(right)]


def _merged_once(
    pairs: list[tuple[Array, Array]], mirror: int, sides: tuple[int, ...] = (0, 1)
) -> list[tuple[Array, Array]]:
    kept: list[tuple[Array, Array]] = []
    places: dict[tuple[int, int], list[int]] = defaultdict(list)
    for left, right in pairs:
        forms = [(left, right), (right.T, mirror * left.T)] if mirror else [(left, right)]
        candidates: Iterable[int] = range(len(kept))
        keys = []
        if len(pairs) > _COMPARED:
            keys = [(side, _direction(form[side])) for form in forms for side in sides]
            candidates = sorted({k for key in keys for k in places[key][-_COMPARED:]})
        for k in candidates:
            if (combined := _combined(kept[k], forms)) is not None:
                kept[k] = combined
                break
        else:
            for key in keys[: len(sides)]:
                places[key].append(len(kept))
            kept.append((left, right))
    return kept


def _direction(matrix: Array) -> int:
    """Return a hash that multiples of one matrix share."""
    return hash(((matrix / matrix.flat[np.abs(matrix).argmax()]).astype(np.float32) + 0).tobytes())


def _combined(kept: tuple[Array, Array], forms: list[tuple[Array, Array]]) -> tuple[Array, Array] | None:
    for left, right in forms:
        if ratio := _ratio(left, kept[0]):
            return kept[0], kept[1] + ratio * right
        if ratio := _ratio(right, kept[1]):
            return kept[0] + ratio * left, kept[1]
    return None


def _ratio(matrix: Array, reference: Array) -> float:
    """Return r if ``matrix == r * reference``, else 0."""
    pivot = np.abs(reference).argmax()
    ratio = matrix.flat[pivot] / reference.flat[pivot] if reference.flat[pivot] else 0.0
    return float(ratio) if ratio and (matrix == ratio * reference).all() else 0.0

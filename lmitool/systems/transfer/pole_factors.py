"""Denominators as products of first- and second-order factors, equal to the last bit where they share a pole."""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from scipy.linalg import convolution_matrix

from ...numerics.arrays import Array

# A monic polynomial with one real root, or one complex pair.
Factor = tuple[float, ...]

# Computed roots this near each other may be equal. A repeated root scatters widely.
NEAR = 5e-2
# A product must give each coefficient to this share of the terms that make it up.
_MISFIT = 1e-13


def factored(denominators: Sequence[Array], is_discrete: bool) -> list[list[Factor]]:
    """Factor monic polynomials. Short ones lead, since they are the least likely to have been multiplied out."""
    known: list[Factor] = [(1.0, 0.0), *([(1.0, -1.0), (1.0, 1.0)] if is_discrete else [])]
    products: dict[bytes, list[Factor]] = {}
    for polynomial in sorted(denominators, key=len):
        if polynomial.tobytes() in products:
            continue
        own: list[Factor] = []
        roots = np.roots(polynomial)
        for factor in known:
            is_near = (np.abs(roots - root_of(factor)) <= NEAR * abs(root_of(factor))).any()
            while is_near and _divides([*own, factor], polynomial):
                own.append(factor)
        while len(rest := _cofactor(own, polynomial)) > 1:
            *bolder, plain = _candidates(rest, is_discrete)
            own += next((factors for factors in bolder if _divides(own + factors, polynomial)), plain)
        known += [factor for factor in dict.fromkeys(own) if factor not in known]
        products[polynomial.tobytes()] = own
    return [products[polynomial.tobytes()] for polynomial in denominators]


def root_of(factor: Factor) -> complex:
    if len(factor) == 2:
        return complex(-factor[1])
    return complex(-factor[1] / 2, np.sqrt(max(factor[2] - factor[1] ** 2 / 4, 0.0)))


def product(factors: Sequence[Sequence[float] | Array]) -> Array:
    return np.asarray(reduce(np.convolve, factors, np.ones(1)))


def outline(polynomial: Array, negligible: float = 0.0) -> Array:
    """Return the coefficients if all roots were negative, at their own size; negligible ones count as slowest."""
    sizes = np.abs(np.roots(polynomial))
    counts = sizes > negligible * sizes.max(initial=0)
    return np.atleast_1d(np.poly(-np.where(counts, sizes, sizes[counts].min() if counts.any() else 1.0)))


def _cofactor(factors: Sequence[Factor], polynomial: Array) -> Array:
    """Divide by least squares, with each coefficient weighted by its size. Long division loses small roots."""
    divisor = product(factors)
    length = len(polynomial) - len(divisor) + 1
    if length == 1 or not factors:
        return np.ones(1) if factors else polynomial
    weights = 1 / outline(polynomial)
    matrix, target = (convolution_matrix(divisor, length) * weights[:, None])[1:], (polynomial * weights)[1:]
    units = 1 / np.abs(matrix[:, 1:]).max(axis=0)
    rest = np.append(1.0, np.zeros(length - 1))
    for _ in range(2):
        rest[1:] += units * np.linalg.lstsq(matrix[:, 1:] * units, target - matrix @ rest, rcond=None)[0]
    return rest


def _divides(factors: Sequence[Factor], polynomial: Array) -> bool:
    if sum(len(factor) - 1 for factor in factors) >= len(polynomial):
        return False
    parts = [*map(np.array, factors), _cofactor(factors, polynomial)]
    terms = np.where(polynomial == 0, outline(polynomial), product([np.abs(part) for part in parts]))
    return bool((np.abs(product(parts) - polynomial) <= _MISFIT * terms).all())


def _candidates(polynomial: Array, is_discrete: bool) -> Iterator[list[Factor]]:
    """Yield factors for one root: repeated before simple, and on the stability boundary before beside it."""
    roots = np.roots(polynomial)
    first = min(roots[roots.imag >= 0], key=abs)
    nearest = roots[np.argsort(np.abs(roots - first))]
    for count in range(int(np.sum(np.abs(roots - first) <= 2 * NEAR * abs(first))), 0, -1):
        cluster, slope = nearest[:count], np.polyder(polynomial, count - 1)
        root = cluster.mean() if (cluster.imag > 0).all() else cluster.real.mean()
        for _ in range(2):
            step = np.polyval(slope, root) / np.polyval(np.polyder(slope), root)
            root -= step if abs(step) < 1e-6 * abs(root) else 0
        if not root.imag:
            yield [(1.0, float(-root.real))] * count
            continue
        damping, square = float(-2 * root.real), float(root.real**2 + root.imag**2)
        yield [(1.0, damping, 1.0) if is_discrete else (1.0, 0.0, square)] * count
        yield [(1.0, damping, square)] * count

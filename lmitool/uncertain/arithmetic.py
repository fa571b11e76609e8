"""Sums, products and inverses of networks, with python-control's broadcasting and improper intermediate results."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..numerics.arrays import Array
from ..proof.exact_matrix import ExactMatrix
from ..systems.transfer.companion import basis_nodes, powers_in_basis
from .merging.reduction import fewest, reduced
from .network import (
    Network,
    Part,
    constant,
    diagonal,
    exchanged,
    integrated,
    opened,
    picked,
    placed,
    product,
    require_size,
)

# Longer products keep the order in which they were written.
_MOST_FACTORS = 16
# A power may have this degree in s, or in one element.
_HIGHEST_DEGREE = 200
_USE_TF = "write the whole fraction with lmi.uncertain.tf(num, den)"


def shape_of(network: Network) -> tuple[int, int]:
    return (1, 1) if network.order else network.shape


def size_words(network: Network) -> str:
    return "{} x {}".format(*shape_of(network))


def proper(network: Network, name: str) -> Network:
    if network.order:
        raise ValueError(f"{name} is improper; divide it by a denominator first, or {_USE_TF}")
    return network


def added(left: Network, right: Network) -> Network:
    """Return the parallel connection; a 1 x 1 side is added to every entry of the other."""
    if shape_of(left) == shape_of(right) == (1, 1):
        order = max(left.order, right.order)
        return _of_least_order(placed([Part(left), Part(right)], (1, order + 1)))
    left, right = (proper(side, "a term that is added to a matrix") for side in (left, right))
    shape = right.shape if left.shape == (1, 1) else left.shape
    if right.shape not in (shape, (1, 1)):
        raise ValueError(f"cannot add a {size_words(left)} model and a {size_words(right)} one")
    return reduced(
        placed([Part(side if side.shape == shape else _filled(side, shape)) for side in (left, right)], shape)
    )


def _filled(scalar: Network, shape: tuple[int, int]) -> Network:
    if all(element.is_linear for element in scalar.elements):
        return picked(scalar, [0] * shape[0], [0] * shape[1])
    return product(constant(np.ones(shape)), repeated(scalar, shape[1]))


def negated(network: Network) -> Network:
    inner, outer = np.s_[: network.inner[0]], np.s_[network.inner[0] :]
    pieces = [(inner, network.matrix[inner]), (outer, -network.matrix[outer])]
    matrix = ExactMatrix.scattered(network.matrix.shape, pieces)
    factors = (negated(network.factors[0]), *network.factors[1:]) if network.factors else ()
    return replace(network, matrix=matrix, factors=factors)


def repeated(scalar: Network, count: int) -> Network:
    require_size(count * scalar.matrix.shape[0], count * scalar.matrix.shape[1])
    return diagonal([scalar] * count)


def multiplied(left: Network, right: Network) -> Network:
    """Return the series connection; a 1 x 1 side acts on every channel of the other."""
    if shape_of(left) == shape_of(right) == (1, 1):
        return _scalar_product(left, right)
    left, right = (proper(side, "a factor of a matrix") for side in (left, right))
    if (1, 1) not in (left.shape, right.shape):
        return matrix_product(left, right)
    scalar, other = (left, right) if left.shape == (1, 1) else (right, left)

    def on_side(is_left: bool) -> Network:
        copies = repeated(scalar, other.shape[0 if is_left else 1])
        return product(copies, other) if is_left else product(other, copies)

    may_move = bool(scalar.copies) and not scalar.nstates and commute(scalar, other)
    return fewest(map(on_side, (scalar is left, scalar is not left)[: 1 + may_move]))


def matrix_product(left: Network, right: Network) -> Network:
    if shape_of(left)[1] != shape_of(right)[0]:
        raise ValueError(
            f"cannot multiply a {size_words(left)} model by a {size_words(right)} one: "
            "the first needs as many inputs as the second has outputs"
        )
    return reduced(product(*(proper(side, "a factor of a matrix") for side in (left, right))))


def commute(*networks: Network) -> bool:
    """Tell whether the order of these does not matter, where they are scalars."""
    return all(network.is_linear_time_invariant for network in networks) or all(n.is_gain for n in networks)


def _scalar_product(left: Network, right: Network) -> Network:
    if left.is_gain and right.is_gain:
        factors = (left.factors or (left,)) + (right.factors or (right,))
        if len(factors) > _MOST_FACTORS:
            return reduced(product(left, right))
        # One order for all products lets the terms of a sum share copies.
        orders = [product(*sorted(factors, key=_divisors_first))]
        if len(orders[0].copies) > len(orders[0].elements):
            orders.append(product(left, right))
        result = fewest(orders)
        return replace(result, factors=factors if result.copies else ())
    if right.order and not left.order and left.nstates and commute(left, right):
        left, right = right, left
    return _of_least_order(product(left, with_derivatives(right, left.order)))


def _divisors_first(factor: Network) -> tuple[bool, list[str]]:
    return not factor.matrix.mid.diagonal()[:-1].any(), [element.name for element in factor.elements]


def raised(network: Network, exponent: int) -> Network:
    """Return a positive power of a square network, by repeated squaring."""
    copies = max(map(network.copies.count, network.elements), default=0)
    degree = exponent * max(network.order, copies // shape_of(network)[0])
    if degree > _HIGHEST_DEGREE:
        raise ValueError(f"the exponent {exponent} gives a model of degree {degree}; the limit is {_HIGHEST_DEGREE}")
    require_size(*(exponent * size for size in network.inner))
    if exponent == 1:
        return network
    half = raised(network, exponent // 2)
    square = multiplied(half, half)
    return multiplied(square, network) if exponent % 2 else square


def inverted(network: Network) -> Network:
    if network.order:
        first_input = constant(np.eye(1, network.order + 1))
        return quotient(placed([Part(first_input), Part(network, 1)], (2, network.order + 1)), network.dt)
    if network.shape[0] != network.shape[1]:
        raise ValueError(f"only a square model has an inverse; this one is {size_words(network)}")
    inverse = exchanged(network, network.shape[0])
    if inverse is None and network.nstates:
        raise ValueError(f"the divisor has no proper inverse, as its nominal D is singular; {_USE_TF}")
    if inverse is None:
        raise ValueError("the division is ill-posed: the divisor is zero or singular at the nominal values")
    return replace(inverse, factors=tuple(map(inverted, network.factors)))


def quotient(polynomials: Network, dt: float | None) -> Network:
    """Realize ``y = num(s) v`` with ``den(s) v = u``, given the map from ``v, s v, ...`` to ``num(s) v, den(s) v``."""
    order = polynomials.shape[1] - 1
    nominal = polynomials.matrix.mid[-1, polynomials.inner[1] :]
    nodes = basis_nodes(nominal[::-1], bool(dt))
    if nodes.any():
        polynomials = product(polynomials, Network(powers_in_basis(nodes)))
    explicit = exchanged(polynomials, 1)
    if explicit is None:
        raise ValueError("the leading coefficient of the denominator is zero at the nominal values")
    # The inputs are now p_k(s) v for k below the order, and u. The outputs are y and the highest p_k(s) v.
    chain = constant(np.eye(order, k=1) + np.diag(nodes))
    parts = [Part(chain), Part(picked(explicit, [1, 0] if order else [0]), max(order - 1, 0))]
    return reduced(integrated(placed(parts, (order + 1, order + 1)), order, dt, range(order)))


def with_derivatives(network: Network, count: int) -> Network:
    """Return the map from ``u, s u, ...`` to ``y, s y, ..., s^count y``, with the same states."""
    if not count:
        return network
    if not network.is_linear_time_invariant:
        raise ValueError(f"s cannot act on the output of an element that is nonlinear or varies with time; {_USE_TF}")
    step, n, (p, m) = opened(network, [None]), network.nstates, shape_of(network)
    own = m * (network.order + 1)
    size = 2 * n + own + m * count + p * (count + 1)
    require_size(size, size)
    first, latest, u, y = np.vsplit(np.eye(size), [n, 2 * n, 2 * n + own + m * count])
    # Each step differentiates the state equations once more. `first` keeps x', and `latest` the highest derivative.
    signals = constant(np.vstack([latest, u]).T)
    kept: Array = np.eye(size) - latest.T @ latest
    for k in range(count + 1):
        reads = np.vstack([latest, u[k * m : k * m + own]])
        writes = np.vstack([latest if k else latest + first, y[k * p : (k + 1) * p]]).T
        parts = [Part(constant(kept)), Part(product(constant(writes), step, constant(reads)))]
        signals = product(placed(parts, (size, size)), signals)
    return integrated(product(constant(np.vstack([first, y])), signals), n, network.dt, network.realized)


def _of_least_order(row: Network) -> Network:
    """Read the inputs as ``u, s u, ...``, and drop the highest derivatives where they have no effect."""
    row = reduced(row)
    order = int(np.flatnonzero(row.matrix.pattern[:, row.inner[1] :].any(axis=0)).max(initial=0))
    return replace(picked(row, inputs=slice(order + 1)), order=order)


def improper_quotient(numerator: Network, denominator: Network) -> Network:
    """Divide two polynomials, each given as the row of its coefficients from the lowest power up."""
    return multiplied(_of_least_order(numerator), inverted(_of_least_order(denominator)))

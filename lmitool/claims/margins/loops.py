"""Loops under negative feedback, closed in exact arithmetic from the user's open loop, or plant and controller."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...proof.exact_matrix import ExactMatrix
from ...uncertain.elements import Delay, Dynamics, Element
from ...uncertain.lft import LFT
from ...uncertain.network import Network, closed_below, constant, diagonal, of_lft, opened, to_lft


def perturbed_loop(L: LFT, added: tuple[Element, ...], repeats: tuple[int, ...], skew: float = -1.0) -> LFT:
    """Return the sensitivity of a square L, with one copy of an `added` element at each of its inputs, or with none.

    The error ``e = r - y`` reaches L as ``e + w``, and the elements read ``z = e + (1 + skew) w / 2``. So dynamics d
    multiply e by ``(2 + (1 - skew) d) / (2 - (1 + skew) d)``. At the default skew, a delay is in series with L.
    """
    count = L.nominal.ninputs
    one, zero = np.eye(count), np.zeros((count, count))
    half = ExactMatrix.of(one / 2).centre()
    # From [w; r; y] to [z; e; the input of L].
    signals = ExactMatrix.of(np.block([[zero, one, -one], [zero, one, -one], [one, one, -one]]))
    lead = half + half @ ExactMatrix.of(skew * one)
    junction = ExactMatrix.scattered(signals.shape, [(..., signals), (np.s_[:count, :count], lead)])
    if not added:
        junction = junction[count:, count:]
    return _closed(Network(junction), L, added, repeats)


def any_delay_loop(L: LFT, name: str) -> LFT:
    """Return the loop with the same dynamics of norm at most 1 before each input of L. Every delay is among them."""
    count = L.nominal.ninputs
    # From [w; y] to [z; the input of L]. The loop is closed only through the dynamics.
    junction = constant(np.kron([[0.0, -1], [1, 0]], np.eye(count)))
    return _closed(junction, L, (Dynamics(name=name),), (count,))


def _closed(junction: Network, L: LFT, added: tuple[Element, ...], repeats: tuple[int, ...]) -> LFT:
    """The channels of the added elements follow those of L's own, whatever their names."""
    loop = closed_below(junction, of_lft(L), "the loop is ill-posed: I + D of L is singular")
    plain = to_lft(opened(loop, L.elements))
    system = replace(plain.system, dt=L.system.dt)
    return LFT(system, L.elements + added, L.repeats + repeats, _exact=plain._exact)


def resized(lft: LFT, kept: int, factor: float) -> LFT:
    """Multiply the disks or the delay that follow the first `kept` elements by a factor; whole samples round down."""
    elements = list(lft.elements)
    for k, element in enumerate(elements[kept:], kept):
        if isinstance(element, Delay):
            high = float(factor * element.high)
            elements[k] = replace(element, high=float(math.floor(high)) if lft.system.dt else high)
        elif isinstance(element, Dynamics):
            elements[k] = replace(element, bound=float(factor * element.bound))
    return replace(lft, elements=tuple(elements))


def four_blocks(G: LFT, K: LFT) -> LFT:
    """Return ``[I; K] inv(I + GK) [I, G]``, in the states of G and K."""
    outputs, inputs = G.nominal.D.shape
    y, u = np.eye(outputs), np.eye(inputs)
    across, back = np.zeros((outputs, inputs)), np.zeros((inputs, outputs))
    # From [the two disturbances; the outputs of G and K] to [the input and the output of K; the inputs of G and K].
    measured = [y, across, y, across]
    junction = np.block([measured, [back, 0 * u, back, u], [back, u, back, -u], measured])
    both = diagonal([of_lft(G), of_lft(K)])
    return to_lft(
        closed_below(constant(junction, G.system.dt), both, "the loop is ill-posed: I + D of G K is singular")
    )

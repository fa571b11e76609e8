"""Oracles for lower bounds on mu, and for mu-synthesis."""

from itertools import product

import numpy as np
from claims import truth_numerics as facts
from claims.truth_feedback import _output_loop
from claims.truth_numerics import exceeds, models
from scipy.linalg import block_diag


def mu_lower(result):
    vertices = models(result.vertices)
    for k, (frequency, bound) in enumerate(zip(result.frequencies, result.bounds, strict=True)):
        delta = result.perturbations[k]
        facts.require_moderate(delta)
        if exceeds(bound * np.linalg.norm(delta, 2), 1):
            yield f"the perturbation at {frequency:g} rad/s is larger than 1 / {bound:g}"
        if any(kind == "real" and delta[inputs, outputs].imag.any() for kind, inputs, outputs in result._blocks):
            yield "a real block has a complex perturbation"
        for M in facts.responses(vertices[result.vertex_indices[k]], frequency) if bound else ():
            if np.abs(np.linalg.eigvals(M @ delta) - 1).min() > 1e-3 + 10 * result.radii[k]:
                yield f"I - M Delta is far from singular at {frequency:g} rad/s"


def _extreme_deviations(element, scale):
    ends = (
        (-element.bound, element.bound)
        if hasattr(element, "bound")
        else np.subtract([element.low, element.high], element.nominal)
    )
    return [scale * end * np.eye(*element.shape) for end in (0, *ends)]


def mu_synthesis(result):
    lft = result.lft
    loop = _output_loop(*models([lft.system, result.controller]))
    for values in product(*(_extreme_deviations(element, (1 - 1e-6) / result.gamma) for element in lft.elements)):
        copies = [value for value, repeats in zip(values, lft.repeats, strict=True) for _ in range(repeats)]
        (member,) = models([facts.with_feedback(loop, block_diag(np.zeros((0, 0)), *copies))])
        if facts.stability_sign(member) < 0:
            yield "a closed loop is unstable"
        elif exceeds(gain := facts.least_hinf(member), result.gamma):
            yield f"a closed loop has the gain {gain:g}, above {result.gamma:g}"

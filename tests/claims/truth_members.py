"""Oracles for the questions about the constant members of a model."""

from itertools import product

import numpy as np
from claims.truth_models import deviation_and_size, deviation_samples, member
from claims.truth_numerics import exceeds, models, output_covariance_size, region_sign, stability_sign


def sampled(result):
    (plant,) = models(result.vertices)
    samples = [deviation_samples(element, 1.0, plant.dt) for element in result.elements]
    return [member(result, plant, deviations) for deviations in product(*samples)]


def worst(result):
    """Return the witness, or None if it is no member."""
    (plant,) = models(result.vertices)
    pairs = [deviation_and_size(e, v, plant.dt) for e, v in zip(result.elements, result.witness.values, strict=True)]
    return None if any(exceeds(size, 1) for _, size in pairs) else member(result, plant, [own for own, _ in pairs])


def h2_norm(system):
    if stability_sign(system) <= 0 or (system.D.any() and not system.dt):
        return np.inf
    return output_covariance_size(system)


def decay(result):
    if result.lower > -np.inf and any(stability_sign(system, result.lower) < 0 for system in sampled(result)):
        yield "a member decays more slowly than lower"
    if result.upper < np.inf and ((system := worst(result)) is None or stability_sign(system, result.upper) > 0):
        yield "the worst case is no member, or decays faster than upper"


def region(result):
    if result.holds and any(region_sign(result.region, system) < 0 for system in sampled(result)):
        yield "a member has a pole outside the region"
    if result.holds is False and ((system := worst(result)) is None or region_sign(result.region, system) > 0):
        yield "the worst case is no member, or has all its poles in the region"


def h2(result):
    if any(exceeds(h2_norm(system), result.upper) for system in sampled(result)):
        yield "a member has a norm above upper"
    if result.lower > 0 and ((system := worst(result)) is None or exceeds(result.lower, h2_norm(system))):
        yield "the worst case is no member, or has a norm below lower"

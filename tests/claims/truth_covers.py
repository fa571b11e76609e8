"""The oracle for covers. It compares responses on a grid, in plain NumPy."""

from itertools import islice, product

import numpy as np
from claims.truth_models import closed, deviation_samples
from claims.truth_numerics import CannotTellError, Model, require_moderate

# In discrete time these are the tangents of half the angles.
GRID = np.geomspace(1.1e-3, 1.1e3, 61)


def response(system, frequencies):
    A, B, C, D, dt = system
    points = np.exp(1j * frequencies * dt) if dt else 1j * frequencies
    return D + C @ np.linalg.solve(points[:, None, None] * np.eye(len(A)) - A, B[None] + 0j)


def error_sizes(G, G0, kind):
    """Return the least norms of E, which are infinite where no E gives G."""
    difference = G - G0
    if kind == "additive":
        return np.linalg.norm(difference, 2, axis=(1, 2))
    if kind not in ("input", "output"):
        raise ValueError(f"the kind {kind!r} is unknown")
    if kind == "output":
        difference, G0 = difference.swapaxes(1, 2), G0.swapaxes(1, 2)
    E = np.linalg.pinv(G0) @ difference
    is_solved = np.abs(G0 @ E - difference).max(axis=(1, 2)) <= 1e-6 * np.abs(difference).max(axis=(1, 2))
    return np.where(is_solved, np.linalg.norm(E, 2, axis=(1, 2)), np.inf)


def unstable_count(A, dt):
    poles = np.linalg.eigvals(A)
    excess = np.abs(poles) - 1 if dt else poles.real
    if (np.abs(excess) < 1e-9).any():
        raise CannotTellError
    return int((excess > 0).sum())


def plain(system):
    require_moderate(*system)
    return Model(*system, system.dt)


def members(lft):
    samples = [deviation_samples(element, 1.0, lft.system.dt) for element in lft.elements]
    for values in islice(product(*samples), 40):
        copies = [value for value, count in zip(values, lft.repeats, strict=True) for _ in range(count)]
        yield closed(plain(lft.system), copies)


def is_data(system):
    return type(system).__name__ == "FrequencyData"


def values(system, frequencies):
    if not is_data(system):
        return response(plain(system.system), frequencies)
    places = [system.frequencies.tolist().index(frequency) for frequency in frequencies]
    require_moderate(system.real, system.imaginary)
    return (system.real + 1j * system.imaginary)[places]


def cover(result):
    weight, nominal = plain(result._weight), result._nominal
    A, B, C, D, dt = weight
    if unstable_count(A, dt) or not D.item() or unstable_count(A - B @ C / D.item(), dt):
        yield "the weight is not stable and minimum phase"
    for k, plant in enumerate(result._plants):
        if is_data(plant) or is_data(nominal):
            frequencies = (plant if is_data(plant) else nominal).frequencies
            responses = [values(plant, frequencies)]
        else:
            frequencies, systems = 2 * np.arctan(GRID) / dt if dt else GRID, list(members(plant))
            responses = [response(system, frequencies) for system in systems]
            if any(unstable_count(system.A, dt) != unstable_count(nominal.system.A, dt) for system in systems):
                yield f"plant {k} has another number of unstable poles"
        bound = np.abs(response(weight, frequencies))[:, 0, 0]
        for G in responses:
            if (error_sizes(G, values(nominal, frequencies), result.kind) > bound * (1 + 1e-7) + 1e-12).any():
                yield f"the error of plant {k} is above the weight"

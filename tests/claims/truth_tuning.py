"""The oracle for tuned designs. It closes each goal's own model with the blocks that the result shows."""

from itertools import product

import numpy as np
from claims.truth_models import closed, deviation_samples, static
from claims.truth_numerics import exceeds, least_hinf, models, stability_sign


def members(result, task, scale):
    (plant,), samples = models([task.lft.system]), []
    for element in task.lft.elements:
        if type(element).__name__ == "Tunable":
            value = result.values[element.name]
            block = static(value, plant.dt) if np.isscalar(value) else models([value])[0]
            samples.append([block._replace(D=block.D - element.nominal)])
        else:
            samples.append(deviation_samples(element, scale, plant.dt))
    for deviations in product(*samples):
        yield closed(
            plant, [one for one, count in zip(deviations, task.lft.repeats, strict=True) for _ in range(count)]
        )


def tuning(result):
    """It knows the goals of the specimens: gains, mu and poles."""
    for task, row in zip(result._tasks, result.table(), strict=True):
        if not row.is_met:
            continue
        bound = row.value if row.bound is None else min(row.bound, row.value)
        for member in members(result, task, (1 - 1e-6) / bound if task.kind == "mu" else 1):
            if task.region is not None:
                for pole, (L, M) in product(np.linalg.eigvals(member.A), task.region.pieces):
                    if np.linalg.eigvalsh(L + M * pole + M.T * pole.conj())[-1] > 1e-9 * np.abs(M).max():
                        yield f"a member has the pole {pole:g} outside the region"
            elif len(member.A) and stability_sign(member) < 0:
                yield "a member is unstable"
            elif task.kind not in ("gain", "mu"):
                yield f"the proof of a gain is shown for the goal {task.kind!r}"
            elif exceeds(gain := least_hinf(member), bound):
                yield f"a member has the gain {gain:g}, above {bound:g}"

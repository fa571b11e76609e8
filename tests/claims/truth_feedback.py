"""Oracles for uncertain feedback and for designs.

The class of feedback, the blocks and a design's goals have no public attribute, so their saved fields are read.
"""

from itertools import product

import numpy as np
from claims import truth_numerics as facts
from claims.truth_analysis import reached_gain, unstable_witness
from claims.truth_numerics import Model, exceeds, members, models, sign_of_sum


def _block_matrix(blocks, values, shape):
    """Put a multiple of the identity in each block."""
    F, uses = np.zeros(shape, np.result_type(float, *values)), np.zeros(sum(shape))
    for block, value in zip(blocks, values, strict=True):
        F[block.inputs, block.outputs] = value * np.eye(*F[block.inputs, block.outputs].shape)
        uses[: shape[0]][block.inputs] += 1
        uses[shape[0] :][block.outputs] += 1
    if uses.max(initial=0) > 1:
        raise facts.CannotTellError
    return F


def _sampled_feedback(feedback, shape):
    kind = type(feedback).__name__
    if kind == "Sector":
        low, high = np.maximum(feedback.low.ravel(), -1e3), np.minimum(feedback.high.ravel(), 1e3)
        shares = product((0, 0.1, 0.5, 1), repeat=len(low)) if (low <= high).all() else ()
        return [-np.diag(low + np.array(share) * (high - low)) for share in shares]
    values = (0, -0.1, -1, -10, -1e3) if kind == "Passive" else (0, -1, 1)
    return [_block_matrix(feedback.blocks, v, shape) for v in product(values, repeat=len(feedback.blocks))]


def _admits(feedback, F):
    kind = type(feedback).__name__
    if kind == "Sector":
        gains = -F.diagonal()
        return not any(map(exceeds, [*feedback.low.flat, *gains], [*gains, *feedback.high.flat]))
    return sign_of_sum(-F) >= 0 if kind == "Passive" else not exceeds(np.linalg.norm(F, 2), 1)


def robust(result):
    vertices, feedback = models(result.vertices), result._feedback
    if result.holds is False:
        yield from unstable_witness(result, vertices, lambda F: _admits(feedback, F))
    elif result.holds:
        for member, F in product(members(vertices), _sampled_feedback(feedback, vertices[0].D.T.shape)):
            if facts.stability_sign(facts.with_feedback(member, F)) < 0:
                yield f"the feedback {F.tolist()} destabilizes a member"
                return


def robust_gain(result):
    vertices, feedback = models(result.vertices), result._feedback
    outputs, inputs = vertices[0].D.shape
    ends = [(block.inputs.indices(inputs)[1], block.outputs.indices(outputs)[1]) for block in feedback.blocks]
    shape = tuple(np.max([(0, 0), *ends], axis=0))
    if result.lower == np.inf:
        yield from unstable_witness(result, vertices, lambda F: _admits(feedback, F))
    yield from reached_gain(result, [facts.with_feedback(vertex, np.zeros(shape)) for vertex in vertices])
    loops = (facts.with_feedback(m, F) for m, F in product(members(vertices), _sampled_feedback(feedback, shape)))
    if result.upper < np.inf and exceeds(gain := max(map(facts.least_hinf, loops), default=0), result.upper):
        yield f"a feedback gives the gain {gain:g}, above upper = {result.upper:g}"


def invariant(result):
    vertices = models(result.vertices)
    if result.holds is False:
        yield from unstable_witness(result, vertices, lambda F: (np.abs(F) <= np.eye(len(F)) + facts.ROOM).all())
    if result.ellipsoid is None:
        return
    P = result.ellipsoid.P
    for member, signs in product(members(vertices), product((-1.0, 1.0), repeat=len(vertices[0].D))):
        if sign_of_sum(*facts.decrease_terms(facts.with_feedback(member, np.diag(signs)), P)) < 0:
            yield "a trajectory leaves the ellipsoid"
    if result.holds and result.points is not None and facts.is_any_outside(result.points, P):
        yield "a point is outside"


def _least_mu(M, blocks):
    """Any eigenvalue of M F bounds mu if F is zero on the real blocks; a real eigenvalue does so for any F."""
    turns = [(0, 1, -1) if block.kind == "real" else np.exp(2j * np.pi * np.arange(6) / 6) for block in blocks]
    best = 0.0
    for values in product(*turns):
        roots = np.linalg.eigvals(M @ _block_matrix(blocks, values, M.T.shape))
        if any(value for value, block in zip(values, blocks, strict=True) if block.kind == "real"):
            roots = roots[roots.imag == 0]
        best = max(best, np.abs(roots).max(initial=0))
    return best


def mu(result):
    for vertex in models(result.vertices):
        for frequency, bound in zip(result.frequencies.ravel(), result.bounds.ravel(), strict=True):
            for M in facts.responses(vertex, frequency):
                if exceeds(least := _least_mu(M, result._blocks), bound):
                    yield f"mu is at least {least:g} at {frequency:g} rad/s, above the bound {bound:g}"


def stabilization(result):
    loops = models(v._replace(A=v.A - v.B @ result.K) for v in models(result.vertices))
    if facts.is_any_unstable(members(loops), result.decay_rate):
        yield f"a closed loop decays more slowly than {result.decay_rate:g}"


def _state_loop(plant, K):
    (A, B, C, D, dt), w = plant, plant.B.shape[1] - len(K)
    return Model(A - B[:, w:] @ K, B[:, :w], C - D[:, w:] @ K, D[:, :w], dt)


def _error_system(plant, L, controls):
    (A, B, C, D, dt), w, z = plant, plant.B.shape[1] - controls, len(plant.C) - L.shape[1]
    return Model(A - L @ C[z:], B[:, :w] - L @ D[z:, :w], C[:z], D[:z, :w], dt)


def _output_loop(plant, K):
    """Append the controller's states to the plant, so that the controller is a static gain on the first channels."""
    (A, B, C, D, dt), k = plant, len(K.A)
    (controls, measurements), n = K.D.shape, len(A)
    B, C, D = np.roll(B, controls, 1), np.roll(C, measurements, 0), np.roll(D, (measurements, controls), (0, 1))
    B, C = np.pad(B, ((0, k), (k, 0))), np.pad(C, ((k, 0), (0, k)))
    B[n:, :k] = C[:k, n:] = np.eye(k)
    padded = Model(np.pad(A, (0, k)), B, C, np.pad(D, (k, 0)), dt)
    return facts.with_feedback(padded, np.block([[K.A, K.B], [K.C, K.D]]))


def _design(result, loops, selects_outputs=True):
    """Refute the claims on the closed loops; those of the vertices come first."""
    loops, goals, shown = models(loops), result._goals, result.closed_loop
    for mine, theirs in zip(loops, shown if isinstance(shown, tuple) else (shown,), strict=False):
        if any(facts.differ(getattr(theirs, letter), getattr(mine, letter)) for letter in "ABCD"):
            yield "closed_loop is not the plant under the controller"
    kinds = {claim.kind for claim in result.claims}
    if kinds != {"region"} and facts.is_any_unstable(loops):
        yield "a closed loop is unstable"
    norms = (("hinf", goals.hinf_outputs, facts.least_hinf), ("h2", goals.h2_outputs, facts.output_covariance_size))
    for (name, outputs, norm), loop in product(norms, loops):
        # A norm of no outputs would say nothing, so it is read as that of all.
        rows, bound = list(outputs) if outputs and selects_outputs else slice(None), getattr(result, name)
        if bound < np.inf and exceeds(value := norm(loop._replace(C=loop.C[rows], D=loop.D[rows])), bound):
            yield f"a closed loop has {name} = {value:g}, above {bound:g}"
    if "region" in kinds and any(facts.region_sign(goals.region, loop) < 0 for loop in loops):
        yield "a pole is outside the region"


def state_feedback(result):
    loops = [_state_loop(member, np.atleast_2d(result.K)) for member in members(models(result.vertices))]
    yield from _design(result, loops)
    if result.ellipsoid is None:
        return
    P, goals = result.ellipsoid.P, result._goals
    is_reach = any(claim.kind == "reachable" for claim in result.claims)
    if any(facts.can_leave(loop, P, float(is_reach)) for loop in loops):
        yield "a trajectory leaves the ellipsoid"
    if not is_reach and facts.is_any_outside(goals.initial_states, P):
        yield "an initial state is outside the ellipsoid"
    if not is_reach and facts.is_any_beyond(P, result.K, goals.input_limits):
        yield "a control breaks its limit"


def observer(result):
    errors = [_error_system(member, result.L, result._controls) for member in members(models(result.vertices))]
    return _design(result, errors, selects_outputs=False)


def output_feedback(result):
    plants, controllers = models(result.vertices), models(result.controllers)
    is_scheduled = hasattr(result, "at")
    pairs = list(
        zip(members(plants), members(controllers if is_scheduled else controllers[:1] * len(plants)), strict=True)
    )
    if is_scheduled and result.box is not None:
        parts = models([result.box.nominal, *result.box.terms])
        facts.require_moderate(result.box.bounds)
        for values in (*product(*result.box.bounds), result.box.bounds.mean(axis=1)):
            pairs.append((facts.mixture(parts, [1, *values]), *models([result.at(values)])))
    # An unspecified period, True, fits any other period.
    systems = (*result.vertices, *result.controllers, *([result.box.nominal] if getattr(result, "box", None) else ()))
    if len({bool(s.dt) for s in systems}) > 1 or len({s.dt for s in systems if s.dt is not True}) > 1:
        yield "the controller and the plant have different time bases"
    yield from _design(result, [_output_loop(*pair) for pair in pairs])


def loop_shaping(result):
    yield from output_feedback(result)
    G, (W1, W2) = result.plant.to_control(), (weight.to_control() for weight in result.weights)
    poles = G.feedback(result.K).poles()
    if (np.abs(poles) - 1 if G.dt else poles.real).max() > 1e-6 * np.abs(poles).max():
        yield "K does not stabilize the plant"
    shaped, point = result.system.to_control()[-W2.noutputs :, -W1.ninputs :], 0.3 + 0.7j
    if not np.allclose(shaped(point), (W2 * G * W1)(point), rtol=1e-6, atol=1e-9):
        yield "the shaped plant is not W2 G W1"

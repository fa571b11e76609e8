"""The LMI for D and G scalings, against its definition and the general engine."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import lmitool as lmi
from lmitool.control.robust.mu.scalings import best_scalings, central_scalings
from lmitool.control.robust.mu.structure import Block


def structure(*kinds):
    blocks, inputs, outputs = [], 0, 0
    for is_real, repeats, (rows, columns) in kinds:
        own = slice(inputs, inputs + repeats * rows), slice(outputs, outputs + repeats * columns)
        blocks.append(Block(is_real, repeats, *own, 0.0, 1.0, True))
        inputs, outputs = own[0].stop, own[1].stop
    return tuple(blocks), (outputs, inputs)


def least_eigenvalue(blocks, scalings, M):
    form = 0
    for block, X in zip(blocks, scalings, strict=True):
        D, G = (X + X.conj().T) / 2, (X - X.conj().T) / 2j
        w, z = np.eye(M.shape[1])[block.inputs], M[block.outputs]
        assert np.linalg.eigvalsh(D)[0] > 0
        form += w.T @ np.kron(D, np.eye(block.shape[0])) @ w - z.conj().T @ np.kron(D, np.eye(block.shape[1])) @ z
        if block.is_real:
            form -= 1j * (w.T @ G @ z - z.conj().T @ G @ w)
        else:
            assert not G.any()
    return np.linalg.eigvalsh(form)[0]


def test_the_margin_holds_for_every_kind_of_block(rng):
    blocks, shape = structure((True, 4, (1, 1)), (False, 2, (2, 3)), (False, 3, (1, 1)), (False, 1, (3, 1)))
    responses = rng.standard_normal((2, *shape)) + 1j * rng.standard_normal((2, *shape))
    responses *= 1.02 / np.linalg.norm(responses, 2, axis=(1, 2), keepdims=True)
    margin, scalings, _ = central_scalings(blocks, responses)
    assert 0 < margin <= min(least_eigenvalue(blocks, scalings, M) for M in responses)
    assert np.trace(block_diag(*scalings)).real == pytest.approx(10)


@pytest.mark.parametrize("size", [0.2, 1.0])
def test_the_best_margin_is_that_of_the_engine(size, rng):
    """For a real M, a real D is best."""
    (blocks, shape), t = structure((False, 3, (1, 1)), (False, 2, (1, 1))), lmi.scalar()
    M, parts = size * rng.standard_normal(shape), [lmi.symmetric(3), lmi.symmetric(2)]
    first, second = np.split(np.eye(5), [3])
    D = first.T @ parts[0] @ first + second.T @ parts[1] @ second
    constraints = [(D - M.T @ D @ M) >> t * np.eye(5), D >> 0.01 * np.eye(5), lmi.trace(D) == 5]
    truth = lmi.Problem(constraints, maximize=t).solve()[t]
    assert best_scalings(blocks, M + 0j).margin == pytest.approx(truth, rel=1e-5)


def test_rounding_gives_no_margin_where_mu_is_one():
    blocks, _ = structure((True, 3, (1, 1)), (True, 3, (1, 1)), (False, 1, (1, 1)))
    assert central_scalings(blocks, np.eye(7)[None] + 0j).margin < 0

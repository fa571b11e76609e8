"""The LQR and LQG controllers of a regular plant, and the H2 norm that a controller achieves."""

from typing import Any

import numpy as np

from ....numerics.arrays import Array
from ....numerics.balancing import state_scales
from ....systems.lyapunov import LyapunovEquation
from ....systems.system import System
from ..plant import Plant
from .equations import solve_game


def h2_design(plant: Plant, careful: bool) -> tuple[Any, Array] | None:
    """Return the LQG controller or, without measurements, the gain of ``u = gain x``; and the closed loop's poles."""
    control = solve_game(plant, np.inf, careful)
    if control is None or not len(plant.C2):
        return control and (control.best, control.poles)
    if (filtering := solve_game(plant.dual, np.inf, careful)) is None:
        return None
    F, L, B2, C2 = control.best, filtering.best.T, plant.B2, plant.C2
    D = np.zeros((len(F), len(C2)))
    if plant.is_discrete:
        # The control also uses the present measurement, for what it tells of the state and of the disturbance.
        X, Y, D12, D21 = control.X, filtering.X, plant.D12, plant.D21
        from_w = -np.linalg.solve(D12.T @ D12 + B2.T @ X @ B2, B2.T @ X @ plant.B1 + D12.T @ plant.D11)
        D = np.linalg.solve(D21 @ D21.T + C2 @ Y @ C2.T, (F @ Y @ C2.T + from_w @ D21.T).T).T
    A = plant.A + B2 @ F + (L - B2 @ D) @ C2
    return System(A, B2 @ D - L, F - D @ C2, D), np.append(control.poles, filtering.poles)


def h2_cost(plant: Plant, controller: Any) -> float:
    """Return the H2 norm of a stable closed loop, as computed."""
    if isinstance(controller, System):
        Ak, Bk, Ck, Dk = controller
        A = np.block([[plant.A + plant.B2 @ Dk @ plant.C2, plant.B2 @ Ck], [Bk @ plant.C2, Ak]])
        B = np.vstack([plant.B1 + plant.B2 @ Dk @ plant.D21, Bk @ plant.D21])
        C, D = np.hstack([plant.C1 + plant.D12 @ Dk @ plant.C2, plant.D12 @ Ck]), plant.D11 + plant.D12 @ Dk @ plant.D21
    else:
        A, B, C, D = plant.A + plant.B2 @ controller, plant.B1, plant.C1 + plant.D12 @ controller, plant.D11
    gramian = LyapunovEquation(A, plant.is_discrete, state_scales(A)).solve(C.T @ C)
    return float(np.sqrt(abs(np.vdot(B, gramian @ B) + np.vdot(D, D))))

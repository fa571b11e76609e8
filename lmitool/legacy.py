"""Module paths of earlier releases. A pickle names the module of each class, so these must keep leading to them."""

import importlib
import sys
from functools import partial
from types import ModuleType
from typing import Any

_CONTROLLERS = ("control.tuning.controllers.reduced_order", "control.tuning.controllers.reduction")
# Each old module, and those that hold its classes and functions today.
MOVED: dict[str, tuple[str, ...]] = {
    "claims.points": ("claims.programs.points",),
    "claims.rays": ("claims.programs.rays",),
    "claims.searches": ("claims.programs.searches",),
    "control.box": ("systems.box",),
    "control.constrained": ("control.ellipsoids.constrained",),
    "control.decay": ("control.stability.decay", "control.stability.margin"),
    "control.dissipativity": ("control.dissipativity.supply_rate",),
    "control.ellipsoid": ("systems.ellipsoid",),
    "control.feedback_classes": ("uncertain.feedback_classes",),
    "control.fitting": ("control.ellipsoids.fitting",),
    "control.frequency_witness": ("claims.frequency",),
    "control.gramian_norms": ("control.norms.h2",),
    "control.hinf": ("control.norms.hinf",),
    "control.indices": ("control.dissipativity.indices",),
    "control.invariant": ("control.ellipsoids.invariant",),
    "control.kyp": ("control.dissipativity.kyp",),
    "control.mu": ("control.robust.mu.upper",),
    "control.passivity": ("control.dissipativity.passivity",),
    "control.peak_gain": ("control.norms.peak_to_peak",),
    "control.reachable": ("control.ellipsoids.reachable",),
    "control.regions": ("control.stability.regions", "systems.regions", "claims.regions"),
    "control.robust": ("control.robust.feedback_stability",),
    "control.robust.mu": ("control.robust.mu.upper",),
    "control.robust.mu_lower": ("control.robust.mu.lower",),
    "control.robust.worst_case_gain": ("control.robust.feedback_gain",),
    "control.stability": ("control.stability.quadratic",),
    "control.stabilize": ("control.synthesis.stabilize",),
    "control.structure": ("uncertain.blocks",),
    "control.synthesis.claims": ("control.synthesis.certification",),
    "control.synthesis.goals": ("control.synthesis.lmi.goals",),
    "control.synthesis.reduced_order": _CONTROLLERS,
    "control.synthesis.sensitivity": ("control.synthesis.shaping.sensitivity",),
    "control.synthesis": _CONTROLLERS,
    "control.synthesis.structured": _CONTROLLERS,
    "control.synthesis.structured.reduced_order": _CONTROLLERS,
    "control.synthesis.structured.reduction": _CONTROLLERS,
    "control.system": ("systems.system",),
    "control.uncertain.search": ("control.robust.bands.search",),
    "control.uncertain_gain": ("control.robust.feedback_gain",),
    "control.varying": ("control.stability.parameter_dependent",),
    "control.witness": ("claims.instability",),
    "model.affine": ("expressions.affine",),
    "model.constraint": ("expressions.constraint",),
    "model.expression": ("expressions.expression",),
    "model.functions": ("expressions.functions",),
    "model.graph": ("expressions.graph",),
    "model.logdet": ("expressions.logdet",),
    "model.nodes": ("expressions.nodes",),
    "model.statement": ("expressions.statement",),
    "model.variables": ("expressions.variables",),
    "solver.feasibility": ("solver.feasibility.homogeneous",),
    "solver.limits": ("numerics.limits",),
    "solver.program": ("numerics.coefficients",),
}
# Each old package, and its name today.
RENAMED = {"control.uncertain": "control.robust", "model": "problems", "solver.margins": "solver.feasibility"}


def keep_old_paths() -> None:
    """Make each old path importable. A module that still exists learns where its former names went."""
    moved = _in_renamed_packages() | MOVED
    for old in sorted(moved):
        path = f"{__package__}.{old}"
        module = sys.modules.setdefault(path, ModuleType(path))
        vars(module)["__getattr__"] = partial(_find, old, moved[old])
        parent, _, name = path.rpartition(".")
        # A public function of the same name, such as control.passivity, keeps its place.
        vars(sys.modules[parent]).setdefault(name, module)


def _in_renamed_packages() -> dict[str, tuple[str, ...]]:
    loaded = [path.removeprefix(f"{__package__}.") for path in sys.modules if path.startswith(f"{__package__}.")]
    return {
        old + path.removeprefix(new): (path,)
        for old, new in RENAMED.items()
        for path in loaded
        if f"{path}.".startswith(f"{new}.")
    }


def _find(old: str, places: tuple[str, ...], name: str) -> Any:
    if name == "__all__" or not name.startswith("__"):
        for new in places:
            names = vars(importlib.import_module(f"{__package__}.{new}"))
            if name in names:
                return names[name]
    raise AttributeError(f"module '{__package__}.{old}' has no attribute {name!r}")

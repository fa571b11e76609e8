"""One controller for uncertain models, or for several plants."""

from dataclasses import replace

from ....solver import Options
from ....uncertain.names import Names
from ...results import OUT_OF_TIME, DesignError
from ..question import accepted, proven_design
from ..result import TuningResult
from ..search import Search


def design_for_models(
    search: Search, options: Options, gamma: float | None, names: tuple[Names, Names]
) -> TuningResult:
    """Run a search for a lone block, and return its design with these names of inputs and outputs."""
    search.run()
    design = proven_design(search, options)
    (block,) = design._blocks
    design = accepted(replace(design, _blocks=(replace(block, input_names=names[0], output_names=names[1]),)), options)
    if gamma is not None and design.value > gamma:
        prefix = f"{OUT_OF_TIME}: " if search.options.is_out_of_time else ""
        error = DesignError(f"{prefix}the heuristic reached {design.value:.6g}, not the target {gamma:g}")
        error.design = design
        raise error
    return design

"""Getting and labelling axes."""

from typing import Any

from matplotlib.axes import Axes

# Names that users chose are shown as they are, never read as math or TeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def get_axes(ax: Axes | None, three_dimensional: bool = False) -> Any:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(layout="constrained").add_subplot(projection="3d" if three_dimensional else None)
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be Matplotlib axes, got {type(ax).__name__}")
    if (ax.name == "3d") != three_dimensional:
        raise ValueError(f"ax must be {'3-D (projection=3d)' if three_dimensional else '2-D'} axes for this plot")
    return ax


def finish(ax: Any, title: str, *labels: str) -> Axes:
    """Set the title, the axis labels, a grid and, if anything has a label, a legend."""
    ax.set_title(title, **PLAIN)
    for axis, label in zip("xyz", labels, strict=False):
        getattr(ax, f"set_{axis}label")(label, **PLAIN)
    ax.grid(True, alpha=0.3)
    if ax.get_legend_handles_labels()[0]:
        for text in ax.legend(fontsize="small").get_texts():
            text.set(**PLAIN)
    return ax

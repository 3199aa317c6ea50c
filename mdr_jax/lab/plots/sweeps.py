"""Figures of one output of a parameter sweep, as a heat map, a line or a scatter plot."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mdr_jax.lab.plots.style import Units, axes_or_new, display_unit, label
from mdr_jax.lab.units import kind_of

MAX_SIDE, MAX_DOTS = 400, 20_000  # the most cells along a heat map, and points in other plots


def plot_sweep(
    table: Any,
    output: str,
    x: str,
    y: str | None = None,
    *,
    ax: Axes | None = None,
    units: Units = None,
) -> Axes:
    """Plot one output of a sweep against one or two of the parameters that were varied.

    A grid gives a line for one parameter, and a heat map for two. Its other parameters are held at
    their middle values. Paired or sampled points are drawn as dots. A large grid is thinned, and
    only the first 20,000 dots are drawn.

    An output that is a history is reduced to its greatest value, except for the porosity, which is
    reduced to its least. If there are several contacts, the first is shown.

    Args:
        table: the result of `mdr.sweep` or `mdr.open_sweep`.
        output: the name of the output to show, such as "peak_force".
        x: the name of the parameter on the horizontal axis.
        y: the name of the parameter on the vertical axis, in which case the output is shown by
            colour. With None, the output is on the vertical axis.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        units: the units of the numbers: "SI", a pair such as ("mm", "N"), or None if unknown.

    Returns:
        The axes that were drawn on.
    """
    ax, values, axes = axes_or_new(ax), table[output], [x] if y is None else [x, y]
    is_grid = x in values.dims
    held = {
        d: n // 2
        for d, n in values.sizes.items()
        if is_grid and d in table.coords and d not in axes
    }
    limit = MAX_SIDE if is_grid and y else MAX_DOTS
    thinned = {d: slice(None, None, -(-n // limit)) for d, n in values.sizes.items() if d in axes}
    values = values.isel((held | thinned) if is_grid else {"point": slice(MAX_DOTS)})
    values = values.isel(contact=0, missing_dims="ignore").load()
    name = output
    if "step" in values.dims and output == "porosity":  # it is always greatest before pressing
        name, values = f"least {output}", values.min("step")
    elif "step" in values.dims:
        name, values = f"greatest {output}", values.max("step")

    def scaled(key: str, array: Any) -> tuple[np.ndarray, str]:
        unit = display_unit(kind_of(key.removeprefix("greatest ")), array, units)
        return np.asarray(array) / unit.size, label(key.replace("_", " ").capitalize(), unit)

    values = values.sortby(axes).transpose(*axes[::-1]) if is_grid else values
    (across, x_label), (shown, value_label) = scaled(x, values[x]), scaled(name, values)
    if y is None:
        ax.plot(across, shown, "-" if is_grid else ".")
        ax.set(ylabel=value_label)
    else:
        up, y_label = scaled(y, values[y])
        ax.set(ylabel=y_label, yscale=_scale(up))
        if is_grid:
            drawn: Any = ax.pcolormesh(
                _edges(across), _edges(up), shown, norm=_scale(shown), rasterized=True
            )
        else:
            drawn = ax.scatter(across, up, c=shown, s=8, norm=_scale(shown))
        ax.figure.colorbar(drawn, ax=ax, label=value_label)
    ax.set(xlabel=x_label, xscale=_scale(across))
    ax.set_title(", ".join(f"{d} = {float(values[d]):.3g}" for d in held), fontsize="medium")
    return ax


def sweep_figure(table: Any, output: str, varied: list[str], units: Units) -> Figure:
    """Make a figure of one output against the first two parameters that have several values."""
    figure = Figure(figsize=(6.5, 4.6), layout="constrained")
    spread = [name for name in varied if table[name].size > 1] or varied
    plot_sweep(table, output, *spread[:2], ax=figure.subplots(), units=units)
    return figure


def _scale(values: np.ndarray) -> str:
    """Choose a log scale for positive values that cluster at the low end of a wide range."""
    finite = values[np.isfinite(values)]
    is_skewed = (
        finite.size
        and 0 < 8 * finite.min() < finite.max()
        and np.median(finite) < 0.35 * finite.max()
    )
    return "log" if is_skewed else "linear"


def _edges(centres: np.ndarray) -> np.ndarray:
    """Return the edges of a heat map's cells, halfway between their centres on the axis's scale."""
    if _scale(centres) == "log":
        return np.r_[centres[0], np.sqrt(centres[1:] * centres[:-1]), centres[-1]]
    return np.r_[centres[0], (centres[1:] + centres[:-1]) / 2, centres[-1]]

"""Figures of a particle's simulated response to a load history.

δ_o is the displacement of a flat toward the particle's centre, and ψ is the fraction of the
particle's surface that is free of contacts.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mdr_jax.core.mechanics.state import History
from mdr_jax.core.particle.loading import Path
from mdr_jax.lab.plots.style import Units, axes_or_new, display_unit, label
from mdr_jax.lab.records.cleaning.clean import Cleaned
from mdr_jax.lab.records.curve import as_columns
from mdr_jax.lab.records.tablet import Tablet
from mdr_jax.lab.units import kind_of


def plot_history(
    displacement: Any,
    history: History,
    quantity: str = "force",
    *,
    ax: Axes | None = None,
    units: Units = None,
    **style: Any,
) -> Axes:
    """Plot one result of `mdr.simulate` against the displacement of the first flat.

    A quantity that each contact has, such as the force, gets one line for each column of flats.

    Args:
        displacement: the displacements that were simulated, as lengths with the shape `[steps]` or
            `[steps, columns]`, or the `Path` that holds them.
        history: the result of the simulation.
        quantity: the name of a field of `History`, such as "force", "area" or "radius".
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        units: the units of the numbers: "SI", a pair such as ("mm", "N"), or None if unknown.
        **style: further keywords for Matplotlib's `plot`, such as `color` or `label`.

    Returns:
        The axes that were drawn on.
    """
    ax = axes_or_new(ax)
    path = displacement.displacement if isinstance(displacement, Path) else displacement
    x, y = as_columns(np.asarray(path))[:, 0], np.asarray(getattr(history, quantity))
    across, up = display_unit("length", x, units), display_unit(kind_of(quantity), y, units)
    ax.plot(x / across.size, y / up.size, **style)
    name = quantity.replace("_", " ").capitalize()
    ax.set(xlabel=label("Displacement δₒ", across), ylabel=label(name, up))
    return ax


def history_figure(
    path: Path,
    history: History,
    names: list[str],
    units: Units,
    confinement_ratio: float | None,
    stress: np.ndarray | None = None,
) -> Figure:
    """Make the figure of `mdr-jax simulate`, with panels for the force, the area and the radius.

    `names` labels the columns of flats. With a `confinement_ratio`, another panel shows ψ and that
    threshold. With the `stress` on the faces of a cell, a last panel shows it against the density.
    """
    quantities = ["force", "area", "radius", *["confinement"] * (confinement_ratio is not None)]
    panels = len(quantities) + (stress is not None)
    figure = Figure(figsize=(11 / 3 * panels, 3.5), layout="constrained")
    axes = figure.subplots(1, panels)
    for ax, quantity in zip(axes, quantities, strict=False):
        plot_history(path, history, quantity, ax=ax, units=units)
    if confinement_ratio is not None:
        ax.axhline(confinement_ratio, color="0.5", ls="--", lw=1, label="bulk response below")
        ax.set_ylabel("Free fraction of the surface ψ")
        ax.legend(frameon=False)
    if stress is not None:
        unit = display_unit("stress", stress, units)
        axes[-1].plot(history.relative_density, stress / unit.size)
        axes[-1].set(xlabel="Relative density", ylabel=label("Stress on the cell's face", unit))
    if len(names) > 1:
        figure.axes[0].legend(names, frameon=False)
    return figure


def plot_cleaning(cleaned: Cleaned, *, ax: Axes | None = None, units: Units = None) -> Axes:
    """Plot a record as it was given, the rows that `mdr.clean` has dropped, and what is left.

    Args:
        cleaned: the result of `mdr.clean`.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        units: the units of the numbers: "SI", a pair such as ("mm", "N"), or None if unknown.

    Returns:
        The axes that were drawn on.
    """
    ax, records = axes_or_new(ax), (cleaned.recorded, cleaned.record)
    if isinstance(cleaned.record, Tablet):
        names, kinds = ("Relative density", "Axial stress"), ("", "stress")
        before, after = (np.c_[x.relative_density, x.axial_stress] for x in records)
    else:
        names, kinds, punch = ("Displacement", "Force"), ("length", "force"), cleaned.record.punch
        before, after = (
            np.c_[as_columns(x.displacement)[:, punch], as_columns(x.force)[:, punch]]
            for x in records
        )
    across, up = (
        display_unit(kind or None, x, units) for kind, x in zip(kinds, after.T, strict=True)
    )
    before, after = (rows / [across.size, up.size] for rows in (before, after))
    ax.plot(*before.T, color="0.7", lw=1, label="recorded")
    ax.plot(*np.delete(before, cleaned.rows, axis=0).T, "x", color="C3", ms=4, label="dropped")
    ax.plot(*after.T, label="cleaned")
    ax.set(xlabel=label(names[0], across), ylabel=label(names[1], up))
    ax.legend(frameon=False)
    return ax

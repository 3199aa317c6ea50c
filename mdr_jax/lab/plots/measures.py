"""The figure of `mdr-jax powder measures`: tablets' records, with what was measured on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mdr_jax.lab.plots.style import axes_or_new, label, plain_text
from mdr_jax.lab.powder.measures_report import MeasuredTablet, stress_unit
from mdr_jax.lab.units import Unit

DENSITY = "Relative density in the die"
HECKEL = "−ln(1 − density)"
LAST_HECKEL_DENSITY = 0.99
MOST_NAMES = 10  # in the legend
MOST_POINTS = 500  # of a line


def measures_figure(tablets: Sequence[MeasuredTablet], is_si: bool) -> Figure:
    """The stresses against the density, and Heckel's plot with each fitted line."""
    figure = Figure(figsize=(10.5, 4.4))
    figure.subplots_adjust(0.07, 0.12, 0.98, 0.97, wspace=0.2)  # far quicker than a fitted layout
    stresses, heckel = map(axes_or_new, figure.subplots(1, 2))
    unit = stress_unit(max(float(x.measures.peak_stress) for x in tablets), is_si)
    for number, tablet in enumerate(tablets):
        _draw(tablet, stresses, heckel, f"C{number % 10}", unit, len(tablets) <= MOST_NAMES)
    if any(x.record.smooth.has_wall_stress for x in tablets):
        stresses.plot([], [], "--", color="0.35", lw=1, label="radial stress")
    stresses.set(xlabel=DENSITY, ylabel=label("Stress", unit))
    heckel.set(xlabel=label("Axial stress", unit), ylabel=HECKEL)
    for ax, place in ((stresses, "upper left"), (heckel, "lower right")):
        if ax.get_legend_handles_labels()[0]:
            ax.legend(frameon=False, loc=place, fontsize="small")  # type: ignore[call-overload]
    return figure


def heckel_of(density: Any) -> np.ndarray:
    """Return −ln(1 − density), or NaN where the density is so near to 1 that this diverges."""
    density = np.asarray(density)
    return -np.log1p(-np.where(density < LAST_HECKEL_DENSITY, density, np.nan))


def _draw(
    tablet: MeasuredTablet, stresses: Axes, heckel: Axes, colour: str, unit: Unit, is_named: bool
) -> None:
    record, found = tablet.record.smooth, tablet.measures
    rows = np.linspace(0, len(record.weight) - 1, MOST_POINTS).astype(int)
    rows = np.union1d(rows, [record.axial_stress.argmax(), record.relative_density.argmax()])
    density, (axial, radial) = record.relative_density[rows], record.stress[:, rows] / unit.size
    stresses.plot(density, axial, color=colour, lw=1.2, label=plain_text(tablet.name) * is_named)
    if (is_read := ~np.isnan(radial)).any():
        stresses.plot(density[is_read], radial[is_read], "--", color=colour, lw=1)
    heckel.plot(axial, heckel_of(density), color=colour, lw=1.2, alpha=0.5)
    pressure, ends = float(found.heckel.yield_pressure), np.array(found.stress_range)
    if np.isfinite(pressure):
        name = f"Heckel: {pressure / unit.size:.3g} {unit.symbol}" * is_named
        line = ends / pressure + float(found.heckel.intercept)
        heckel.plot(ends / unit.size, line, color=colour, lw=1, marker="|", ms=10, label=name)

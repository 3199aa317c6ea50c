"""Figures of a powder: its stresses against its density, Heckel's plot, and fits to tablets.

Heckel's plot shows −ln(1 − D) against the axial stress, where D is the in-die relative density. In
this file, a `direction` of 0 means the axial stress, and 1 means the radial stress.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mdr_jax.core.compaction import Compaction
from mdr_jax.lab.plots.fits import LEFT_OUT, MAX_LEGEND, plot_material_curve
from mdr_jax.lab.plots.profiles import mark_empty, plot_profiles
from mdr_jax.lab.plots.style import Units, axes_or_new, display_unit, label, plain_text
from mdr_jax.lab.powder.measures_report import MeasuredTablet, stress_unit
from mdr_jax.lab.powder.measuring import PowderCurve, measures, measures_of_record
from mdr_jax.lab.powder.profiles import profiles
from mdr_jax.lab.powder.result import PowderFit, TabletFit
from mdr_jax.lab.powder.surrogate.measures import Measures
from mdr_jax.lab.units import Unit

DIRECTIONS = ("axial", "radial")
DENSITY = "Relative density in the die"
HECKEL = "−ln(1 − density)"
LAST_HECKEL_DENSITY = 0.99
MOST_NAMES = 10  # in the legend
MOST_POINTS = 500  # of a line


def plot_compaction(curve: PowderCurve, *, ax: Axes | None = None, units: Units = None) -> Axes:
    """Plot the axial and the radial stress of a powder against its relative density.

    Args:
        curve: a simulated `Compaction` or a measured `Tablet`. A stress that was not measured is
            left out.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        units: the units of the numbers: "SI", a pair such as ("mm", "N"), or None if unknown.

    Returns:
        The axes that were drawn on.
    """
    ax, unit = axes_or_new(ax), _unit(np.nanmax(curve.axial_stress), units)
    for direction, stress in zip(
        DIRECTIONS, (curve.axial_stress, curve.radial_stress), strict=True
    ):
        if not np.isnan(stress).all():
            ax.plot(curve.relative_density, np.asarray(stress) / unit.size, label=direction)
    ax.set(xlabel=DENSITY, ylabel=label("Stress", unit))
    ax.legend(frameon=False)
    return ax


def plot_heckel(
    curve: PowderCurve,
    stress_range: tuple[float, float] | None = None,
    *,
    ax: Axes | None = None,
    units: Units = None,
) -> Axes:
    """Draw the plot of Heckel (1961), with the straight line that `mdr.powder.measures` fits.

    The plot shows −ln(1 − D) against the axial stress, for in-die relative densities D below 0.99.

    Args:
        curve: a simulated `Compaction` or a measured `Tablet`.
        stress_range: the axial stresses (low, high) between which the line is fitted, in the unit
            of the curve. The default is that of `mdr.powder.measures`.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        units: the units of the numbers: "SI", a pair such as ("mm", "N"), or None if unknown.

    Returns:
        The axes that were drawn on.
    """
    ax, unit = axes_or_new(ax), _unit(np.nanmax(curve.axial_stress), units)
    ax.plot(np.asarray(curve.axial_stress) / unit.size, heckel_of(curve.relative_density))
    _finish_heckel(ax, measures(curve, stress_range), unit)
    return ax


def plot_powder_fit(result: PowderFit, *, ax: Axes | None = None, units: Units = None) -> Axes:
    """Plot each tablet's measured stresses as dots, and the fitted stresses as lines.

    The axial stress has filled dots, and the radial stress has hollow ones. Data that were left out
    of the fit are grey. A dashed line is the prediction of a stress that was not measured.

    Args:
        result: the result of `mdr.powder.fit`, with the records of a press.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        units: the units of the numbers: "SI", a pair such as ("mm", "N"), or None if unknown.

    Returns:
        The axes that were drawn on.
    """
    if not result.tablets:
        raise ValueError("this fit has only finished tablets: use plot_profiles")
    ax, unit = axes_or_new(ax), _unit(result.fitted_range.peak_stress, units)
    keys = []
    for number, fit in enumerate(result.tablets, 1):
        density = fit.tablet.relative_density
        for i, direction in enumerate(DIRECTIONS):
            colour = _colour(result, number, i)
            _dots(ax, density, fit.tablet.stress[i] / unit.size, fit, colour, i)
            model = np.where(_from_first_used(fit), fit.stress[i], np.nan) / unit.size
            ax.plot(
                density, model, lw=1.2, color=colour, ls="--" if np.isnan(fit.errors[i]) else "-"
            )
            name = direction + " (not measured)" * bool(np.isnan(fit.errors[i]))
            if len(result.tablets) == 1 and not np.isnan(model).all():
                keys.append(Line2D([], [], color=colour, label=name))
        if 1 < len(result.tablets) <= MAX_LEGEND:
            keys.append(Line2D([], [], color=colour, label=plain_text(fit.name(number))))
    keys.append(
        Line2D([], [], color="0.35", marker=".", ls="", label=f"data; lines are {result.source}")
    )
    ax.legend(handles=keys, frameon=False, loc="upper left")
    ax.set(xlabel=DENSITY, ylabel=label("Stress", unit))
    return ax


def compaction_figure(
    curve: Compaction, stress_range: tuple[float, float] | None, units: Units
) -> Figure:
    """Make a figure of a simulated powder: its stresses, Heckel's plot and coordination number."""
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    stresses, heckel, contacts = figure.subplots(1, 3)
    plot_compaction(curve, ax=stresses, units=units)
    plot_heckel(curve, stress_range, ax=heckel, units=units)
    axes_or_new(contacts).plot(curve.relative_density, curve.contacts)
    contacts.set(xlabel=DENSITY, ylabel="Coordination number")
    return figure


def fit_figure(result: PowderFit, stress_range: tuple[float, float] | None, units: Units) -> Figure:
    """Make a figure of a fit: its records and their errors, its curve, and any finished tablets."""
    heights = [5.4] * bool(result.tablets) + [3.4] * bool(result.finished)
    figure = Figure(figsize=(11, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    has_curve = result.material_curve is not None and not result.failure
    if result.tablets:
        grid = parts[0].add_gridspec(6, 2, width_ratios=[3, 2])
        above = parts[0].add_subplot(grid[:4, 0])
        below = parts[0].add_subplot(grid[4:, 0], sharex=above)
        heckel = parts[0].add_subplot(grid[3 * has_curve :, 1])
        _draw_records(result, above, axes_or_new(below), axes_or_new(heckel), stress_range, units)
        place = parts[0].add_subplot(grid[:3, 1]) if has_curve else None
    if result.finished:
        axes = plot_profiles(
            profiles(result.finished.table), axes=parts[-1].subplots(1, 3), units=units
        )
        _draw_finished(result, axes)
        place = place if result.tablets else axes[0]
    if has_curve and place:
        place.clear()
        plot_material_curve(result, ax=place, units=units)
    return figure


def _draw_records(
    result: PowderFit, above: Axes, below: Axes, heckel: Axes, stress_range: Any, units: Units
) -> None:
    unit = _unit(result.fitted_range.peak_stress, units)
    plot_powder_fit(result, ax=above, units=units).set_xlabel("")
    above.tick_params(labelbottom=False)
    below.axhline(0, color="0.7", lw=0.8)
    below.set(xlabel=DENSITY, ylabel="Fit − data (% of pressure)")
    for number, fit in enumerate(result.tablets, 1):
        density, colour = fit.tablet.relative_density, _colour(result, number, 0)
        for i, misses in enumerate(fit.misses):
            _dots(below, density, 100 * misses, fit, _colour(result, number, i), i)
        _dots(heckel, fit.tablet.axial_stress / unit.size, heckel_of(density), fit, colour, 0)
        model = np.where(_from_first_used(fit), fit.stress[0], np.nan)
        heckel.plot(model / unit.size, heckel_of(density), lw=1.2, color=colour)
    _finish_heckel(
        heckel, measures_of_record(result.tablets[0].rows.record, stress_range, None), unit
    )


def _draw_finished(result: PowderFit, axes: list[Axes]) -> None:
    assert result.finished
    table, density, strength, _ = result.finished
    strength = (
        strength / (1e6 if table.is_si else 1) * (1 if result.params.surface_energy else np.nan)
    )
    pressure = table.pressure / (1e6 if table.is_si else 1)
    pairs = (pressure, strength), (table.relative_density, strength), (pressure, density)
    for ax, (x, y) in zip(axes, pairs, strict=True):
        if not np.isnan(x + y).all():
            ax.plot(np.sort(x), y[np.argsort(x)], color="C1", lw=1.4, label="fit")
            ax.legend(frameon=False, loc="upper left")
    mark_empty(axes)


def _finish_heckel(ax: Axes, found: Measures, unit: Unit) -> None:
    """Label the axes of Heckel's plot, and draw the fitted line if there is one."""
    ax.set(xlabel=label("Axial stress", unit), ylabel=HECKEL)
    pressure, ends = float(found.heckel.yield_pressure), np.array(found.stress_range)
    if np.isfinite(pressure):
        name = f"Heckel: {pressure / unit.size:.3g} {unit.symbol}"
        line = ends / pressure + float(found.heckel.intercept)
        ax.plot(ends / unit.size, line, color="0.15", lw=1, marker="|", ms=10, label=name)
        ax.legend(frameon=False, loc="lower right")


def _dots(ax: Axes, x: Any, y: Any, fit: TabletFit, colour: str, direction: int) -> None:
    """Draw data as dots, which are hollow for the radial stress and grey if they were left out."""
    for rows, shade in ((~fit.rows.is_fitted, LEFT_OUT), (fit.rows.is_fitted, colour)):
        fill = "none" if direction else shade
        ax.plot(x[rows], y[rows], "o", ms=2.8, color=shade, mfc=fill, mew=0.7, alpha=0.7)


def _from_first_used(fit: TabletFit) -> np.ndarray:
    """Return a mask that is true from the first fitted row onward."""
    return np.maximum.accumulate(fit.rows.is_fitted)


def _colour(result: PowderFit, number: int, direction: int) -> str:
    """Give each direction its own colour if there is one tablet, and otherwise each tablet."""
    return f"C{direction if len(result.tablets) == 1 else (number - 1) % 10}"


def _unit(peak_stress: Any, units: Units) -> Unit:
    if units == "SI":
        return stress_unit(float(peak_stress), is_si=True)
    return display_unit("stress", peak_stress, units)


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

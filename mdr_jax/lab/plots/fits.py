"""Figures that compare a fit to single particles with its data, and show its curve.

A fit has one or more measured curves. A curve has a column of forces for each flat that presses on
the particle, such as the punch and the wall of a die. Each column is drawn as one series.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mdr_jax.core.models.params import Params
from mdr_jax.core.numerics.arithmetic import as_floats
from mdr_jax.fitting.result import FitResult
from mdr_jax.lab.particle.result import CurveFit, ParticleFit
from mdr_jax.lab.plots.style import Units, axes_or_new, display_unit, label, plain_text
from mdr_jax.lab.records.curve import PUNCH, WALL, as_columns
from mdr_jax.lab.units import Unit

MAX_LEGEND, MAX_POINTS = 8, 5000  # the most series in a legend, and dots for a whole record
LEFT_OUT = "0.75"  # the grey of data that were not fitted


class Series(NamedTuple):
    """The data and the fit for one flat of one curve."""

    fit: CurveFit
    curve_number: int
    column: int

    @property
    def flat(self) -> str:
        """The flat's name, or "" if it is the curve's only column."""
        flats = self.fit.curve.flats
        return flats[self.column] if len(flats) > 1 else ""

    @property
    def is_used(self) -> np.ndarray:
        """Whether each row took part in the fit."""
        return np.broadcast_to(self.fit.curve.weight > 0, len(self.fit.force))

    def of(self, array: np.ndarray) -> np.ndarray:
        """Return this flat's column of an array that has a column for each flat."""
        return as_columns(array)[:, self.column]


class Abscissa(NamedTuple):
    label: str
    unit: Unit
    values: Callable[[CurveFit], np.ndarray]

    def of(self, fit: CurveFit) -> np.ndarray:
        """Return the horizontal coordinate of each row of a curve, in the unit of the axis."""
        return self.values(fit) / self.unit.size


def plot_fit(
    result: ParticleFit, *, ax: Axes | None = None, units: Units = None, flat: str | None = None
) -> Axes:
    """Plot the measured force, the fitted curve and its 95% confidence band.

    Data that were left out of the fit are grey. The horizontal axis is the punch's displacement. If
    several columns of flats move, it is the relative density, or the sum of their displacements if
    they do not enclose the particle.

    Args:
        result: the result of `mdr.fit`.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        units: the units of the numbers: "SI", a pair such as ("mm", "N"), or None if unknown.
        flat: the name of the one flat to draw, from a curve's `flats`, such as "punch" or "wall".
            By default all flats are drawn.

    Returns:
        The axes that were drawn on.
    """
    series = _series_of(result, flat)
    ax, across, up = axes_or_new(ax), _abscissa_for(series, units), _force_unit(result, units)
    is_alone = len(series) == 1
    for each in series:
        colour = _colour(each, series)
        _draw_events(ax, each, across, up, is_labelled=is_alone)
        _draw_data(ax, each, across, up, colour, _name(each, series))
        _draw_model(ax, each, across, up, "C1" if is_alone else colour, is_alone)

    # The limits ignore the band, which can be vast where a parameter is undetermined.
    data = [each.of(each.fit.with_dense_rows.force) for each in series]
    forces = np.concatenate(data + [each.of(each.fit.force) for each in series])
    low, high = np.nanmin(forces) / up.size, np.nanmax(forces) / up.size
    ax.set(xlabel=across.label, ylabel=label("Force", up))
    if high > low:
        ax.set_ylim(low - 0.05 * (high - low), high + 0.1 * (high - low))
    if len(series) <= MAX_LEGEND:
        # A wall can stay loaded while the punch retreats, so its curve may cross the upper left.
        ax.legend(frameon=False, loc="best" if series[0].flat else "upper left")
    return ax


def plot_residuals(
    result: ParticleFit, *, ax: Axes | None = None, units: Units = None, flat: str | None = None
) -> Axes:
    """Plot the measured force minus the fitted force, for the rows that were fitted.

    The horizontal axis is that of `mdr.plots.plot_fit`.

    Args:
        result: the result of `mdr.fit`.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        units: the units of the numbers: "SI", a pair such as ("mm", "N"), or None if unknown.
        flat: the name of the one flat to draw, from a curve's `flats`. By default all are drawn.

    Returns:
        The axes that were drawn on.
    """
    series = _series_of(result, flat)
    ax, across, up = axes_or_new(ax), _abscissa_for(series, units), _force_unit(result, units)
    ax.axhline(0, color="0.7", lw=0.8)
    for each in series:
        x, y, used = across.of(each.fit), each.of(each.fit.residual) / up.size, each.is_used
        ax.plot(x[used], y[used], ".", ms=3, color=_colour(each, series))
    ax.set(xlabel=across.label, ylabel=label("Data − fit", up))
    return ax


def fit_figure(result: ParticleFit, units: Units) -> Figure:
    """Make a figure with a panel for each flat, and the residuals below each panel.

    If the fit has found a flow curve or a hardening curve, that has the last panel.
    """
    flats = list(dict.fromkeys(series.flat for series in _series_of(result)))
    curve = result.material_curve
    has_curve = curve is not None and bool(curve.is_determined) and not result.failure
    panels = len(flats) + has_curve
    columns = 2 if panels == 4 else min(panels, 3)
    rows = math.ceil(panels / columns)
    size = (7, 5.6) if panels == 1 else (4.2 * columns, 4.8 * rows)
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[3, 1] * rows)
    for i, flat in enumerate(flats):
        row, column = divmod(i, columns)
        top = figure.add_subplot(grid[2 * row, column])
        bottom = figure.add_subplot(grid[2 * row + 1, column], sharex=top)
        plot_fit(result, ax=top, units=units, flat=flat).set_xlabel("")
        plot_residuals(result, ax=bottom, units=units, flat=flat)
        top.tick_params(labelbottom=False)
        if len(flats) > 1:
            top.set_title(_title(flat))
    if curve and has_curve:
        row, column = divmod(len(flats), columns)
        ax = figure.add_subplot(grid[2 * row : 2 * row + 2, column])
        plot_material_curve(result, ax=ax, units=units).set_title(curve.labels[0])
    return figure


def _title(flat: str) -> str:
    if flat in (PUNCH, WALL):
        return flat.capitalize()
    return f"Flat {flat}" if flat else "Flats that press alike"


def _are_of_one_flat(series: list[Series]) -> bool:
    return len({each.flat for each in series}) == 1


def _colour(one: Series, series: list[Series]) -> str:
    """Choose the colour of a series, so that a curve has the same colour in every flat's panel."""
    if len(series) == 1 or not _are_of_one_flat(series):
        return f"C{[each is one for each in series].index(True) % 10}"
    return f"C{one.curve_number % 10}"


def _name(one: Series, series: list[Series]) -> str:
    """Return the legend's entry for a series, with what tells it from the others in its panel."""
    is_one_curve = len({each.curve_number for each in series}) == 1
    curve = one.fit.curve.name or ("data" if is_one_curve else f"curve {one.curve_number}")
    if not _are_of_one_flat(series) and one.flat:
        curve = one.flat if is_one_curve else f"{curve}: {one.flat}"
    is_measured = not np.isnan(one.of(one.fit.curve.force)).all()
    return plain_text(curve) + ("" if is_measured else " (not measured)")


def _draw_data(
    ax: Axes, series: Series, across: Abscissa, up: Unit, colour: str, name: str
) -> None:
    x, force = across.of(series.fit), series.of(series.fit.curve.force) / up.size
    used = series.is_used
    ax.plot(x[~used], force[~used], ".", ms=4, color=LEFT_OUT)
    ax.plot(x[used], force[used], ".", ms=4, color=colour, alpha=0.6, label=name)


def _draw_model(
    ax: Axes, series: Series, across: Abscissa, up: Unit, colour: str, is_labelled: bool
) -> None:
    """Draw the fitted curve and its confidence band.

    The band has one polygon for each stage of loading or unloading, since those stages overlap.
    """
    x = across.of(series.fit)
    model, band = series.of(series.fit.force) / up.size, series.of(series.fit.band) / up.size
    (line,) = ax.plot(x, model, lw=1.3, color=colour)
    turns = np.flatnonzero(np.diff(np.diff(x) >= 0)) + 1
    legs = [slice(start, end + 1) for start, end in pairwise([0, *turns, len(x)])]
    low, high = model - band, model + band
    bands = [
        ax.fill_between(x[leg], low[leg], high[leg], color=colour, alpha=0.25, lw=0) for leg in legs
    ]
    if is_labelled:
        line.set_label("fit")
        bands[0].set_label("95% band")


def _draw_events(ax: Axes, series: Series, across: Abscissa, up: Unit, is_labelled: bool) -> None:
    """Draw the whole record in grey if rows were removed, and mark events such as a break."""
    recorded = series.fit.recorded
    if recorded is None:
        return
    every = slice(None, None, len(recorded.force) // MAX_POINTS + 1)
    x = across.of(series.fit.replace(curve=recorded))[every]
    force = series.of(recorded.force)[every] / up.size
    ax.plot(x, force, ".", ms=3, color=LEFT_OUT, label="whole record" if is_labelled else None)
    # Events are found in the punch's force, and can be placed only on an axis of displacement.
    is_marked = series.column == recorded.punch and across.unit.kind == "length"
    for event in series.fit.events if is_marked else ():
        place = event.displacement / across.unit.size, event.force / up.size
        ax.plot(*place, "o", ms=8, color="0.2", mfc="none", zorder=3)
        ax.annotate(event.kind, place, (-6, 6), textcoords="offset points", ha="right")


def _force_unit(result: ParticleFit, units: Units) -> Unit:
    return display_unit("force", result.curves[0].curve.force, units)


def _series_of(result: ParticleFit, flat: str | None = None) -> list[Series]:
    """Return the series of every curve, for the named flat or else for all flats."""
    every = [
        Series(fit, number, column)
        for number, fit in enumerate(result.curves)
        for column in range(as_columns(fit.force).shape[1])
    ]
    if chosen := [series for series in every if flat in (None, series.flat)]:
        return chosen
    names = ", ".join(dict.fromkeys(repr(series.flat) for series in every))
    raise ValueError(f"the fit has no flat {flat!r}, only {names}")


def _abscissa_for(series: list[Series], units: Units) -> Abscissa:
    """Choose the quantity on the horizontal axis.

    It is the punch's displacement if nothing else moves. Otherwise it is a quantity to which every
    flat contributes: the relative density if there is one, or else the sum of the displacements.
    """
    fits = [each.fit for each in series]
    if all(fit.curve.moves.sum() == 1 for fit in fits):
        has_walls = any(each.flat for each in series)
        name = "Punch's displacement as recorded" if has_walls else "Displacement as recorded"
        values = _punch_travel
    elif all(fit.relative_density is not None for fit in fits):
        name = "Relative density"
        return Abscissa(name, display_unit(None, 1.0, units), _density)
    else:
        name, values = "Sum of the displacements", _total_travel
    unit = display_unit("length", values(fits[0]), units)
    return Abscissa(label(name, unit), unit, values)


def _punch_travel(fit: CurveFit) -> np.ndarray:
    return as_columns(fit.curve.displacement)[:, fit.curve.punch]


def _density(fit: CurveFit) -> np.ndarray:
    return np.asarray(fit.relative_density)


def _total_travel(fit: CurveFit) -> np.ndarray:
    return as_columns(fit.curve.displacement)[:, fit.curve.moves].sum(axis=1)


def plot_material_curve(
    result: FitResult, *, truth: Params | None = None, ax: Axes | None = None, units: Units = None
) -> Axes:
    """Plot the flow curve or the hardening curve that a fit has found, with its 95% band.

    The curve ends at the greatest plastic strain, or overlap, that the test has reached. The band
    includes the model's own error, if that has been measured.

    Args:
        result: the result of `mdr.fit`, with "flow" or "hardening" free.
        truth: a material of the same model, whose curve is drawn beside the fitted one.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        units: the units of the numbers: "SI", a pair such as ("mm", "N"), or None if unknown.

    Returns:
        The axes that were drawn on.
    """
    curve = result.material_curve
    if curve is None:
        raise ValueError("this fit has found no curve: free flow or hardening")
    title, argument, stress = curve.labels
    ax, unit = axes_or_new(ax), display_unit("stress", curve.stress, units)
    fitted, band = curve.stress / unit.size, curve.band / unit.size
    ax.plot(curve.argument, fitted, color="C1", label="fit")
    ax.fill_between(
        curve.argument, fitted - band, fitted + band, color="C1", alpha=0.25, lw=0, label="95% band"
    )
    highest = fitted.max()
    if truth is not None:
        described = truth.closure.curve(truth.hardening)
        if described is None or described.name != curve.name:
            raise ValueError(f"truth has no {title.lower()}: give it the model of the fit")
        with jax.enable_x64(True):
            true = (
                np.asarray(described.stress(jnp.asarray(curve.argument), as_floats(truth)))
                / unit.size
            )
        ax.plot(curve.argument, true, "--", color="0.2", label="true")
        highest = max(highest, true.max())
    ax.set(xlabel=argument, ylabel=label(stress, unit), ylim=(0, 1.2 * highest))
    ax.margins(x=0)
    ax.locator_params("x", nbins=6)
    ax.legend(frameon=False, loc="lower right")
    return ax

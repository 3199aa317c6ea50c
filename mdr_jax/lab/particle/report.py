"""The parts of a report that are specific to particles.

They are the error of each flat, the events, the commands for LAMMPS and the CSV file of the fitted
rows. `reports/report.py` has the parts that all fits share. `is_si` says whether the data are
known to be in SI units, in which case the numbers are shown with units.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mdr_jax.lab.lammps.line import WALL_FACTOR
from mdr_jax.lab.particle.for_lammps import LammpsFit
from mdr_jax.lab.particle.result import CurveFit, ParticleFit
from mdr_jax.lab.records.cleaning.events import BREAK, STRENGTH_FORMULA, Event
from mdr_jax.lab.records.curve import as_columns
from mdr_jax.lab.records.reading.curves import FLATS_SUMMED, SUMMED
from mdr_jax.lab.reports.report import FIGURE, ROWS, Paragraph, Report, Section, fit_report
from mdr_jax.lab.reports.saved import Input
from mdr_jax.lab.reports.tables import stacked_csv, with_unit
from mdr_jax.lab.units import with_readable_unit


def particle_report(
    result: ParticleFit,
    for_lammps: LammpsFit | None,
    inputs: Sequence[Input],
    settings: Mapping[str, Any],
    figure: bytes,
) -> Report:
    is_si = inputs[0].is_si
    report = fit_report(
        result, inputs, settings,
        facts=[*_flat_lines(result), *_event_lines(result, is_si)],
        sections=[_lammps_section(for_lammps, is_si)] if for_lammps else [],
        files={ROWS: fit_csv(result, is_si), FIGURE: figure},
        **_lammps_entry(for_lammps),
    )  # fmt: skip
    if report.failure and result.describes_data:
        remedy = ", free fewer parameters, or raise `max_iterations`"
        return report._replace(failure=report.failure + remedy)
    return report


def _lammps_section(fit: LammpsFit, is_si: bool) -> Section:
    """Give the commands for LAMMPS, with a variable in place of each undetermined value."""
    title = f"For LAMMPS, in {'SI units' if is_si else 'the units of the data'}"
    if failure := fit.result.failure:
        return Section(title, [Paragraph(f"There is no line: the fit of its own law {failure}.")])
    accuracy = (
        "LAMMPS has only the paper's model, so these are effective values from a fit of that law. "
        f"In LAMMPS they follow the data within {fit.rms_error:.1%} of the peak force (RMS)"
    )
    if fit.result.params.surface_energy > 0:
        accuracy += f", which would be {fit.result.rms_error:.1%} if it kept its adhesion"
    on_bounds = [
        f"{name} stopped at its bound, so the line holds that bound and not a fitted value."
        for name in fit.on_bounds
    ]
    blocks = [Paragraph(f"{accuracy}."), Paragraph(fit.line.commands, "code")]
    blocks += [Paragraph(fit.line.zeros), Paragraph(WALL_FACTOR)]
    blocks += [Paragraph(warning, "warning") for warning in (*on_bounds, *fit.line.warnings)]
    return Section(title, blocks)


def _lammps_entry(fit: LammpsFit | None) -> dict[str, Any]:
    if fit is None or fit.result.failure:
        return {}
    lines = {"line": fit.line.line, "wall_line": fit.line.wall_line}
    return {"lammps": lines | {"rms_error": fit.rms_error}}


def _flat_lines(result: ParticleFit) -> Iterator[str]:
    """For each curve with several columns of flats, yield a line with the RMS error of each."""
    for fit in result.curves:
        if len(fit.curve.flats) > 1:
            where = f" in {fit.curve.name}" if len(result.curves) > 1 else ""
            errors = ("not measured" if np.isnan(x) else f"{x:.2%}" for x in fit.flat_errors)
            pairs = zip(fit.curve.flats, errors, strict=True)
            yield f"RMS error by flat{where}: {', '.join(map(' '.join, pairs))}"


def _event_lines(result: ParticleFit, is_si: bool) -> Iterator[str]:
    for fit in result.curves:
        where = f" in {fit.curve.name}" if len(result.curves) > 1 else ""
        for event in fit.events:
            yield f"{event.kind.capitalize()}{where} at {_event_figures(event, is_si)}"


def _event_figures(event: Event, is_si: bool) -> str:
    def length(value: float) -> str:
        return with_readable_unit(value, "length", is_si)

    def force(value: float) -> str:
        return with_readable_unit(value, "force", is_si)

    place = f"a displacement of {length(event.displacement)} and a force of {force(event.force)}"
    if event.kind == BREAK:
        strength = with_readable_unit(event.strength, "stress", is_si)
        return f"{place}: nominal strength {STRENGTH_FORMULA} = {strength}"
    return f"{place}, which change by {length(event.travel)} and {force(event.force_change)}"


def fit_csv(result: ParticleFit, is_si: bool) -> str:
    """Write the data and the fitted values as CSV, under headings that `mdr.read_curve` reads.

    The curves follow one another, with NaN in the columns of any flats that a curve lacks.
    """
    tables = [_columns(fit, is_si) for fit in result.curves]
    return stacked_csv(tables, "file", [fit.curve.name for fit in result.curves])


def _columns(fit: CurveFit, is_si: bool) -> dict[str, np.ndarray]:
    quantities = [
        ("displacement", "length", fit.curve.displacement),
        ("force", "force", fit.curve.force),
        ("fitted_force", "force", fit.force),
        ("residual", "force", fit.residual),
        ("band_95", "force", fit.band),
    ]
    if fit.area is not None:
        quantities += [("area", "area", fit.curve.area), ("fitted_area", "area", fit.area)]
    suffixes = [f"_{flat}" for flat in fit.curve.flats] if len(fit.curve.flats) > 1 else [""]
    columns = {
        with_unit(name + suffix, kind, is_si): column
        for name, kind, values in quantities
        for suffix, column in zip(suffixes, as_columns(values).T, strict=False)
    }
    if fit.relative_density is not None:
        columns["relative_density"] = fit.relative_density
    return columns | {FLATS_SUMMED: np.full(len(fit.force), SUMMED[fit.curve.travel])}

"""The parts of a report that are specific to powders.

They are the errors of each tablet, the compaction measures, the LAMMPS input deck and runs, and the
CSV file of the fitted rows. `io/report.py` has the parts that all fits share. `is_si` says whether
the data are known to be in SI units, in which case the numbers are shown with units.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mdr_jax.experiments.tablet.correction import deck_of_fit
from mdr_jax.experiments.tablet.reading.reader import PressFile
from mdr_jax.experiments.tablet.result import LammpsRun, PackingRun, PowderFit, TabletFit
from mdr_jax.io.output import stacked_csv, with_unit
from mdr_jax.io.report import FIGURE, ROWS, Paragraph, Report, Section, TextTable, fit_report
from mdr_jax.io.units import Unit, readable_unit
from mdr_jax.lammps.deck import DECK, Sample
from mdr_jax.surrogate.measures import LOADED, Measures

WHICH_DENSITY = (
    "Densities are in the die, under load: the unloaded solid's volume over the tablet's. "
    f"The punch counts as lifted at {LOADED:.0%} of the peak stress."
)
NOT_SHOWN = "not shown"


def tablet_report(
    result: PowderFit,
    inputs: Sequence[PressFile],
    settings: Mapping[str, Any],
    figure: bytes,
    sample: Sample,
    **of_measures: Any,
) -> Report:
    """Build the report of a powder's fit. `of_measures` is passed on to `TabletFit.measures`."""
    is_si = inputs[0].is_si
    measured = [] if result.failure else [fit.measures(**of_measures) for fit in result.tablets]
    true_densities = [file.true_density for file in inputs for _ in file.tablets]
    tables: list[Paragraph | TextTable] = [
        TextTable(
            (result.tablets[i].name(i + 1), "Data", "Fit"),
            measure_rows(pair, is_si, true_densities[i]),
        )
        for i, pair in enumerate(measured)
    ]
    tables += [Paragraph(WHICH_DENSITY)] * bool(tables)
    deck, on_deck = _deck(result, sample, is_si)
    on_packing = {str(number): run for number, run in enumerate(result.packing_runs, 1)}
    in_lammps = {run.folder.name: run for run in result.lammps_runs}
    sections = [
        Section("Measures", tables),
        Section("Packing", _runs(result, on_packing)),
        Section("LAMMPS", on_deck + _runs(result, in_lammps)),
    ]
    report = fit_report(
        result, inputs, settings,
        facts=_error_lines(result, is_si),
        sections=sections,
        files={ROWS: fit_csv(result, is_si), FIGURE: figure, **deck},
        measures=[{"data": _measures_entry(x), "fit": _measures_entry(y)} for x, y in measured],
    )  # fmt: skip
    return report._replace(failure=result.notes[0]) if result.reproduced is False else report


def _deck(result: PowderFit, sample: Sample, is_si: bool) -> tuple[dict[str, str], list[Any]]:
    """Return the files of the input deck, and the paragraphs that describe it.

    If no deck can be made, a note gives the reason, since the fit is still worth reporting.
    """
    if result.failure:
        return {}, []
    try:
        files = deck_of_fit(result, sample, is_si)
    except ValueError as error:
        return {}, [Paragraph(f"{error}.", "note")]
    sentences = [
        f"Beside these results, 'lmp -in {DECK}' presses {sample.particles:,} spheres of this "
        "material through the same history, serially or under mpirun."
    ]
    if result.undetermined:
        names = " and ".join(result.undetermined)
        sentences.append(f"Its {names} will give this curve, and must not be taken to another.")
    if sample.rolling_friction != result.rolling_friction:
        sentences.append(
            "Warning: the deck has rolling friction, but the values were fitted without it, so it "
            "will not give the fitted curve. Only runs on a packing or in LAMMPS allow for it."
        )
    if result.params.surface_energy > 0:
        sentences.append("LAMMPS's adhesion depends on its time step.")
    return files, [Paragraph(" ".join(sentences))]


def _runs(result: PowderFit, runs: Mapping[str, LammpsRun | PackingRun]) -> list[Any]:
    """A table of some runs by their names, if there are any."""
    rows = [
        (name, *(f"{run.values[x]:.4g}" for x in result.names), f"{run.error:.2%}")
        for name, run in runs.items()
    ]
    return [TextTable(("Run", *map(result.label, result.names), "RMS error"), rows)] if rows else []


def stress_unit(peak_stress: float, is_si: bool) -> Unit:
    """Choose the unit in which to show the stresses of a curve.

    Most of a curve lies far below its peak, so MPa are kept until the peak is well above 1 GPa.
    """
    return readable_unit("stress" if is_si else None, peak_stress / 5)


def measure_rows(
    columns: Sequence[Measures], is_si: bool, true_density: float | None = None
) -> list[tuple[str, ...]]:
    """Format a table with a row for each measure, and a column of values for each curve.

    A measure that no curve shows is left out. All the curves must have the same `stress_range`.
    """
    unit = stress_unit(float(columns[0].peak_stress), is_si)
    stress, number, fraction = (unit.size, f" {unit.symbol}".rstrip()), (1.0, ""), (0.01, "%")
    work = (1e3 * true_density, " J/g") if true_density and is_si else stress
    low, high = (f"{float(end) / unit.size:.3g}" for end in columns[0].stress_range)
    fitted_over = f"from {low} to {high}{stress[1]}"
    of_solid = " per volume of solid" * (work is stress)

    def rows_of(each: Measures) -> dict[str, tuple[Any, tuple[float, str]]]:
        return {
            "Peak stress": (each.peak_stress, stress),
            "Peak density": (each.peak_density, number),
            f"Heckel yield pressure, {fitted_over}": (each.heckel.yield_pressure, stress),
            "Heckel intercept": (each.heckel.intercept, number),
            "Heckel R²": (each.heckel.r_squared, number),
            "Bulk density": (each.kawakita.bulk_density, number),
            "Kawakita a, over the same range": (each.kawakita.a, number),
            "Kawakita 1/b": (1 / each.kawakita.b, stress),
            f"Work of compaction{of_solid}": (each.work, work),
            "Work given back": (each.elastic_work, work),
            "In-die elastic recovery": (each.elastic_recovery, fraction),
            "Radial stress ratio at the peak": (each.radial_stress_ratio, number),
            "Residual wall stress": (each.residual_wall_stress, stress),
        }

    tables = [rows_of(each) for each in columns]
    rows = [(name, *(_cell(*table[name]) for table in tables)) for name in tables[0]]
    return [row for row in rows if set(row[1:]) != {NOT_SHOWN}]


def _cell(value: Any, unit: tuple[float, str]) -> str:
    size, symbol = unit
    return f"{float(value) / size:#.3g}".rstrip(".") + symbol if math.isfinite(value) else NOT_SHOWN


def _measures_entry(measures: Measures) -> dict[str, Any]:
    """Convert the measures to a dictionary for `fit.json`."""
    lines = {"heckel": measures.heckel._asdict(), "kawakita": measures.kawakita._asdict()}
    return vars(measures) | lines


def _error_lines(result: PowderFit, is_si: bool) -> Iterator[str]:
    """Yield a line with the RMS errors of each tablet, and one with the range that was fitted."""
    for number, fit in enumerate(result.tablets, 1):
        where = f" in {fit.name(number)}" if len(result.tablets) > 1 else ""
        axial, radial = ("not measured" if np.isnan(x) else f"{x:.2%}" for x in fit.errors)
        yield f"RMS error{where}, of the peak stress: axial {axial}, radial {radial}"
    if not result.failure:
        unit = stress_unit(result.fitted_range.peak_stress, is_si)
        yield result.fitted_range.describe(unit.symbol, unit.size)


def fit_csv(result: PowderFit, is_si: bool) -> str:
    names = [fit.name(number) for number, fit in enumerate(result.tablets, 1)]
    return stacked_csv([_columns(fit, is_si) for fit in result.tablets], "tablet", names)


def _columns(fit: TabletFit, is_si: bool) -> dict[str, np.ndarray]:
    stresses = {
        "{}_stress": fit.tablet.stress,
        "fitted_{}": fit.stress,
        "residual_{}": fit.residual,
        "band_95_{}": fit.band,
    }
    columns = {"relative_density": fit.tablet.relative_density}
    for name, both in stresses.items():
        for direction, column in zip(("axial", "radial"), both, strict=True):
            columns[with_unit(name.format(direction), "stress", is_si)] = column
    return columns | {"used": fit.rows.is_fitted.astype(int)}

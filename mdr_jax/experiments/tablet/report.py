"""The parts of a report that are specific to powders.

They are the errors of each tablet, the compaction measures, the LAMMPS input deck and runs, and the
CSV file of the fitted rows. `io/report.py` has the parts that all fits share. `is_si` says whether
the data are known to be in SI units, in which case the numbers are shown with units.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mdr_jax.experiments.tablet.correction import deck_of_fit
from mdr_jax.experiments.tablet.measures_report import (
    MEASURES_TABLE,
    WHICH_DENSITY,
    measure_rows,
    measure_tablets,
    measures_csv,
    measures_entry,
    stress_unit,
)
from mdr_jax.experiments.tablet.reading.reader import PressFile
from mdr_jax.experiments.tablet.result import LammpsRun, PackingRun, PowderFit, TabletFit
from mdr_jax.io.output import stacked_csv, with_unit
from mdr_jax.io.report import FIGURE, ROWS, Paragraph, Report, Section, TextTable, fit_report
from mdr_jax.lammps.deck import CURVE, DECK, Sample


def tablet_report(
    result: PowderFit,
    inputs: Sequence[PressFile],
    settings: Mapping[str, Any],
    figure: bytes,
    sample: Sample,
    out: Path,
    **of_measures: Any,
) -> Report:
    """Build the report of a powder's fit. `of_measures` is passed on to `TabletFit.measures`."""
    is_si = inputs[0].is_si
    measured = measure_tablets(inputs, **of_measures)
    fitted = [() if result.failure else fit.measures(**of_measures) for fit in result.tablets]
    tables: list[Paragraph | TextTable] = [
        TextTable(
            (tablet.name, "Record", *("Fitted rows", "Fit")[: len(pair)]),
            measure_rows([tablet.measures, *pair], is_si, tablet.true_density),
        )
        for tablet, pair in zip(measured, fitted, strict=True)
    ]
    tables.append(Paragraph(WHICH_DENSITY))
    entries = [
        {"data": measures_entry(tablet.measures)}
        | dict(zip(("fitted_rows", "fit"), map(measures_entry, pair), strict=False))
        for tablet, pair in zip(measured, fitted, strict=True)
    ]
    of_record = {MEASURES_TABLE: measures_csv(measured, is_si)}
    is_input = (out / CURVE).resolve() in [file.path.resolve() for file in inputs]
    deck, on_deck = _deck(result, sample, is_si, f"simulated-{CURVE}" if is_input else CURVE)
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
        files={ROWS: fit_csv(result, is_si), FIGURE: figure, **of_record, **deck},
        measures=entries,
    )  # fmt: skip
    return report._replace(failure=result.notes[0]) if result.reproduced is False else report


def _deck(
    result: PowderFit, sample: Sample, is_si: bool, curve: str
) -> tuple[dict[str, str], list[Any]]:
    """Return the files of the input deck, and the paragraphs that describe it.

    If no deck can be made, a note gives the reason, since the fit is still worth reporting.
    """
    if result.failure:
        return {}, []
    try:
        files = deck_of_fit(result, sample, is_si, curve)
    except ValueError as error:
        return {}, [Paragraph(f"{error}.", "note")]
    sentences = [
        f"Beside these results, 'lmp -in {DECK}' presses {sample.particles:,} spheres of this "
        f"material through the same history, serially or under mpirun, and writes {curve}."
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
        sentences.append("LAMMPS's adhesion vanishes in slow runs, so the deck will not show it.")
    return files, [Paragraph(" ".join(sentences))]


def _runs(result: PowderFit, runs: Mapping[str, LammpsRun | PackingRun]) -> list[Any]:
    """A table of some runs by their names, if there are any."""
    rows = [
        (name, *(f"{run.values[x]:.4g}" for x in result.names), f"{run.error:.2%}")
        for name, run in runs.items()
    ]
    return [TextTable(("Run", *map(result.label, result.names), "RMS error"), rows)] if rows else []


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

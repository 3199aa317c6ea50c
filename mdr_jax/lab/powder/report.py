"""The parts of a report that are specific to powders.

They are the error at each pressure, the finished tablets, the compaction measures, the LAMMPS input
deck and runs, and the CSV files. `reports/report.py` has the parts that all fits share. `is_si`
says whether the data are known to be in SI units, in which case the numbers are shown with units.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mdr_jax.lab.lammps.deck import CURVE, DECK
from mdr_jax.lab.lammps.turns import turns_of
from mdr_jax.lab.powder.correction import check_determined
from mdr_jax.lab.powder.for_lammps import deck_of
from mdr_jax.lab.powder.measures_report import (
    MEASURES_TABLE,
    WHICH_DENSITY,
    measure_rows,
    measure_tablets,
    measures_csv,
    measures_entry,
    stress_unit,
)
from mdr_jax.lab.powder.profiles import USUAL_STRENGTH, profile_rows, profiles
from mdr_jax.lab.powder.result import FinishedFit, PowderFit, TabletFit
from mdr_jax.lab.records.reading.press import PressFile
from mdr_jax.lab.reports.report import (
    FIGURE,
    ROWS,
    Block,
    Paragraph,
    Report,
    Section,
    TextTable,
    fit_report,
)
from mdr_jax.lab.reports.tables import csv_text, stacked_csv, with_unit

FINISHED_TABLE = "finished.csv"
SHOWN_ROWS = 8  # of a table of errors, besides the worst
Blocks = list[Block]


def tablet_report(
    result: PowderFit,
    inputs: Sequence[PressFile],
    settings: Mapping[str, Any],
    figure: bytes,
    particles: int,
    out: Path,
    **of_measures: Any,
) -> Report:
    """Build the report of a powder's fit, with a deck of so many `particles`.

    `of_measures` is passed on to `TabletFit.measures`.
    """
    read: list[Any] = [*inputs, *([result.finished.table] if result.finished else [])]
    is_si = read[0].is_si
    files: dict[str, str | bytes] = {FIGURE: figure}
    measures: Blocks = []
    entries = []
    if inputs:
        measured = measure_tablets(inputs, **of_measures)
        for tablet, fit in zip(measured, result.tablets, strict=True):
            pair = () if result.failure else fit.measures(**of_measures)
            rows = measure_rows([tablet.measures, *pair], is_si, tablet.true_density)
            measures.append(
                TextTable((tablet.name, "Record", *("Fitted rows", "Fit")[: len(pair)]), rows)
            )
            columns = map(measures_entry, (tablet.measures, *pair))
            entries.append(dict(zip(("data", "fitted_rows", "fit"), columns, strict=False)))
        measures.append(Paragraph(WHICH_DENSITY))
        files |= {ROWS: fit_csv(result, is_si), MEASURES_TABLE: measures_csv(measured, is_si)}
    if result.finished:
        files[FINISHED_TABLE] = _finished_csv(result)
    is_input = (out / CURVE).resolve() in [file.path.resolve() for file in read]
    deck, on_deck = _deck(result, particles, is_si, f"simulated-{CURVE}" if is_input else CURVE)
    sections = [
        Section("Error at each pressure", _errors_by_pressure(result, is_si)),
        Section("Finished tablets", _finished(result)),
        Section("Measures", measures),
        Section("LAMMPS", on_deck + _lammps_runs(result)),
    ]
    report = fit_report(
        result, read, settings,
        facts=_facts(result, is_si), sections=sections, files=files | deck, measures=entries,
    )  # fmt: skip
    return report._replace(failure=result.notes[0]) if result.reproduced is False else report


def _facts(result: PowderFit, is_si: bool) -> Iterator[str]:
    """Yield a line with the RMS errors of each tablet, and one with the range that was fitted."""
    for number, fit in enumerate(result.tablets, 1):
        where = f" in {fit.name(number)}" if len(result.tablets) > 1 else ""
        axial, radial = ("not measured" if np.isnan(x) else f"{x:.1%}" for x in fit.relative_errors)
        yield f"RMS error{where}, of each pressure: axial {axial}, radial {radial}"
    if not result.failure:
        unit = stress_unit(result.fitted_range.peak_stress, is_si)
        yield result.fitted_range.describe(unit.symbol, unit.size)


def _spread_over(order: np.ndarray, worst: int) -> np.ndarray:
    """A few of these rows at even intervals, with the worst one in its place."""
    places = np.linspace(0, len(order) - 1, SHOWN_ROWS).round().astype(int)
    return order[np.union1d(places, np.flatnonzero(order == worst))]


def _errors_by_pressure(result: PowderFit, is_si: bool) -> Blocks:
    """For the first loading of the tablet that is followed worst."""
    if result.failure or not result.tablets:
        return []
    number, fit = max(enumerate(result.tablets, 1), key=lambda x: x[1].relative_errors[0])
    density, measured = fit.tablet.relative_density, fit.tablet.axial_stress
    loading = np.flatnonzero(
        fit.rows.is_fitted & (density >= fit.rows.densest_so_far) & (measured > 0)
    )
    if not loading.size:
        return []
    unit, misses = (
        stress_unit(fit.rows.peak, is_si),
        fit.stress[0] / np.where(measured > 0, measured, np.nan) - 1,
    )
    rows = [
        (
            f"{density[row]:.3f}",
            *(f"{x[row] / unit.size:.4g} {unit.symbol}" for x in (measured, fit.stress[0])),
            f"{misses[row]:+.1%}",
        )
        for row in _spread_over(loading, loading[abs(misses[loading]).argmax()])
    ]
    return [TextTable((f"Density of {fit.name(number)}", "Measured", "Fitted", "Error"), rows)]


def _predicted(result: PowderFit) -> FinishedFit:
    """The finished tablets, without strengths that no work of adhesion could follow."""
    finished = result.finished
    assert finished
    is_followed = result.params.surface_energy > 0
    return (
        finished
        if is_followed
        else finished._replace(tensile_strength=np.nan * finished.table.pressure)
    )


def _finished(result: PowderFit) -> Blocks:
    if result.failure or not result.finished:
        return []
    table, density, strength, _ = _predicted(result)
    columns = {
        "Pressure": (table.pressure / 1e6, "{:.4g} MPa"),
        "Density": (table.relative_density, "{:.3f}"),
        "Fitted": (density, "{:.3f}"),
        "Strength": (table.tensile_strength / 1e6, "{:.3g} MPa"),
        "Fitted strength": (strength / 1e6, "{:.3g} MPa"),
    }
    shown = {name: x for name, x in columns.items() if not np.isnan(x[0]).all()}
    misses = np.nan_to_num(
        np.fmax(abs(strength / table.tensile_strength - 1), abs(density - table.relative_density))
    )
    rows = [
        [form.format(values[row]) * bool(values[row] >= 0) for values, form in shown.values()]
        for row in _spread_over(
            np.lexsort((table.relative_density, table.pressure)), misses.argmax()
        )
    ]
    constants = profile_rows(profiles(table), USUAL_STRENGTH)
    return [TextTable(list(shown), rows), TextTable(("From these tablets alone", ""), constants)]


def _finished_csv(result: PowderFit) -> str:
    table, density, strength, _ = _predicted(result)
    return csv_text(
        {
            "pressure (Pa)": table.pressure,
            "out_of_die_relative_density": table.relative_density,
            "tensile_strength (Pa)": table.tensile_strength,
            "fitted_density": density,
            "fitted_strength (Pa)": strength,
        }
    )


def _deck(
    result: PowderFit, particles: int, is_si: bool, curve: str
) -> tuple[dict[str, str], Blocks]:
    """Return the files of the input deck, and the blocks that describe it.

    If no deck can be made, a note gives the reason, since the fit is still worth reporting.
    """
    if result.failure:
        return {}, []
    powder, histories = result.powder, [fit.rows.history for fit in result.tablets]
    turns = turns_of(histories or [np.array([result.fill, result.fitted_range.peak_density])])
    try:
        check_determined(result)
        deck = deck_of(powder, turns, is_si, curve, particles)
    except ValueError as error:
        return {}, [Paragraph(f"{error}.", "note")]
    sentences = [
        f"Beside these results, 'lmp -in {DECK}' presses {particles:,} spheres through the same "
        f"history, serially or under mpirun, and writes {curve}."
    ]
    if deck.error is not None:
        sentences.append(
            "LAMMPS lacks the fitted curve, so the deck has its closest material. On the fit's "
            f"packing, that is within {deck.error:.1%} of the peak in loading and unloading."
        )
    if deck.undetermined:
        names = " and ".join(deck.undetermined)
        sentences.append(f"Its {names} will give this curve, and must not be taken to another.")
    if result.params.surface_energy > 0:
        sentences.append("LAMMPS's adhesion vanishes in slow runs, so the deck will not show it.")
    return deck.files, [Paragraph(" ".join(sentences))]


def _lammps_runs(result: PowderFit) -> Blocks:
    rows = [
        (run.folder.name, *(f"{run.values[x]:.4g}" for x in result.names), f"{run.error:.2%}")
        for run in result.lammps_runs
    ]
    return [TextTable(("Run", *map(result.label, result.names), "RMS error"), rows)] if rows else []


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
    return columns | {"residual_fraction": -fit.misses[0], "used": fit.rows.is_fitted.astype(int)}

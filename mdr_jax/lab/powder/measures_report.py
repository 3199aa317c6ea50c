"""The measures of tablets as tables: for the terminal and the report, and for `measures.csv`.

`is_si` says whether the data are known to be in SI units, in which case the numbers have units.
"""

import math
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from mdr_jax.lab.powder.measuring import measures_of_record
from mdr_jax.lab.powder.surrogate.measures import LOADED, Measures
from mdr_jax.lab.records.cleaning.clean import CleanTablet, clean_tablet
from mdr_jax.lab.records.reading.press import PressFile
from mdr_jax.lab.reports.report import Block, Paragraph, TextTable
from mdr_jax.lab.reports.tables import csv_text
from mdr_jax.lab.units import Unit, readable_unit

MEASURES_TABLE, MEASURES_FIGURE = "measures.csv", "measures.png"
WHICH_DENSITY = (
    "Densities are in the die, under load: the unloaded solid's volume over the tablet's. "
    f"The punch counts as lifted at {LOADED:.0%} of the peak stress."
)
MOST_IN_FULL = 3  # with more tablets, the terminal shows only their main measures
NOT_SHOWN = "not shown"
SI_UNITS = {"stress": "Pa", "work": "J/m^3", "force": "N", "energy": "J", "time": "s"}


class Measure(NamedTuple):
    """One row of a table of measures. `kind` says which unit it has."""

    title: str
    column: str
    kind: str
    value_in: Callable[[Measures], Any]


def _measure(title: str, field: str, kind: str = "number") -> Measure:
    return Measure(title, field.replace(".", "_"), kind, attrgetter(field))


MEASURES = (
    _measure("Peak stress", "peak_stress", "stress"),
    _measure("Peak density", "peak_density"),
    _measure("Heckel yield pressure{range}", "heckel.yield_pressure", "stress"),
    _measure("Heckel intercept", "heckel.intercept"),
    _measure("Heckel R²", "heckel.r_squared"),
    Measure("Bulk density", "bulk_density", "number", attrgetter("kawakita.bulk_density")),
    _measure("Kawakita a, over the same range", "kawakita.a"),
    Measure("Kawakita 1/b", "kawakita_1_over_b", "stress", lambda x: 1 / x.kawakita.b),
    _measure("Work of compaction{of_solid}", "work", "work"),
    _measure("Work given back", "elastic_work", "work"),
    _measure("In-die elastic recovery", "elastic_recovery", "fraction"),
    _measure("Radial stress ratio at the peak", "radial_stress_ratio"),
    _measure("Residual wall stress", "residual_wall_stress", "stress"),
    _measure("Transmission ratio, lower punch over upper", "transmission_ratio"),
    _measure("Coefficient of friction on the wall", "wall_friction"),
    _measure("Ejection force", "ejection_force", "force"),
    _measure("Ejection work", "ejection_work", "energy"),
    _measure("Relaxation in the dwell", "relaxation", "fraction"),
    _measure("Dwell time", "dwell_time", "time"),
)
# With many tablets, the terminal shows a row of these for each.
IN_BRIEF = {
    "peak_stress": "Peak stress",
    "peak_density": "Peak density",
    "heckel_yield_pressure": "Heckel pressure",
    "elastic_recovery": "Elastic recovery",
    "ejection_force": "Ejection force",
}


class MeasuredTablet(NamedTuple):
    record: CleanTablet
    measures: Measures
    true_density: float | None

    @property
    def name(self) -> str:
        return self.record.measured.name


def measure_tablets(
    inputs: Sequence[PressFile],
    stress_range: tuple[float, float] | None,
    bulk_density: float | None,
) -> list[MeasuredTablet]:
    records = [
        (clean_tablet(tablet), file.true_density) for file in inputs for tablet in file.tablets
    ]
    return [
        MeasuredTablet(record, measures_of_record(record, stress_range, bulk_density), true_density)
        for record, true_density in records
    ]


def stress_unit(peak_stress: float, is_si: bool) -> Unit:
    """Choose the unit in which to show the stresses of a curve.

    Most of a curve lies far below its peak, so MPa are kept until the peak is well above 1 GPa.
    """
    return readable_unit("stress" if is_si else None, peak_stress / 5)


def measure_rows(
    columns: Sequence[Measures], is_si: bool, true_density: float | None = None
) -> list[tuple[str, ...]]:
    """Format a table with a row for each measure, and a column of values for each curve.

    A measure that no curve shows is left out.
    """
    units = _units(columns[0], is_si, true_density)
    size, symbol = units["stress"]
    ends = [[float(end) / size for end in each.stress_range] for each in columns]
    ranges = [f"{low:.3g} to {high:.3g}{symbol}" for low, high in ends]
    is_shared = len(set(ranges)) == 1
    words = {
        "range": f", from {ranges[0]}" * is_shared,
        "of_solid": " per volume of solid" * (units["work"] == units["stress"]),
    }
    rows = [
        (x.title.format(**words), *(_cell(x.value_in(each), units[x.kind]) for each in columns))
        for x in MEASURES
    ]
    rows[3:3] = [] if is_shared else [("Heckel's range of stress", *ranges)]
    return [row for row in rows if set(row[1:]) != {NOT_SHOWN}]


def measures_in_words(tablets: Sequence[MeasuredTablet], is_si: bool) -> list[Block]:
    """A table for each tablet, or one with the main measures of many, and the notes on them."""
    tables = (
        [_brief_table(tablets, is_si)]
        if len(tablets) > MOST_IN_FULL
        else [
            TextTable((x.name, "Record"), measure_rows([x.measures], is_si, x.true_density))
            for x in tablets
        ]
    )
    notes = [Paragraph(f"{x.name}: {note}", "note") for x in tablets for note in x.record.notes]
    return [*tables, Paragraph(WHICH_DENSITY), *notes]


def _brief_table(tablets: Sequence[MeasuredTablet], is_si: bool) -> TextTable:
    units = _units(tablets[0].measures, is_si, None)
    shown = [
        x
        for x in MEASURES
        if x.column in IN_BRIEF and any(math.isfinite(x.value_in(y.measures)) for y in tablets)
    ]
    rows = [
        [tablet.name, *(_cell(x.value_in(tablet.measures), units[x.kind]) for x in shown)]
        for tablet in tablets
    ]
    return TextTable(["Tablet", *(IN_BRIEF[x.column] for x in shown)], rows)


def measures_csv(tablets: Sequence[MeasuredTablet], is_si: bool) -> str:
    """A row for each tablet, with an empty cell for a measure that its record does not show."""
    ends = [
        Measure("", "stress_range_low", "stress", lambda x: x.stress_range[0]),
        Measure("", "stress_range_high", "stress", lambda x: x.stress_range[1]),
    ]
    columns: dict[str, Any] = {"tablet": [tablet.name for tablet in tablets]}
    for measure in (*MEASURES, *ends):
        unit = SI_UNITS.get(measure.kind) if is_si else None
        values = [float(measure.value_in(tablet.measures)) for tablet in tablets]
        cells = [value if math.isfinite(value) else None for value in values]
        columns[f"{measure.column} ({unit})" if unit else measure.column] = cells
    return csv_text(columns)


def measures_entry(measures: Measures) -> dict[str, Any]:
    """Convert the measures to a dictionary for `fit.json`."""
    lines = {"heckel": measures.heckel._asdict(), "kawakita": measures.kawakita._asdict()}
    return vars(measures) | lines


def _units(
    measures: Measures, is_si: bool, true_density: float | None
) -> dict[str, tuple[float, str]]:
    """For each kind of measure, the size of the unit in which to show it, and its symbol."""
    unit = stress_unit(float(measures.peak_stress), is_si)
    stress = unit.size, f" {unit.symbol}".rstrip()
    work = (1e3 * true_density, " J/g") if true_density and is_si else stress
    units = {kind: (1.0, f" {symbol}" * is_si) for kind, symbol in SI_UNITS.items()}
    return units | {"stress": stress, "work": work, "number": (1.0, ""), "fraction": (0.01, "%")}


def _cell(value: Any, unit: tuple[float, str]) -> str:
    size, symbol = unit
    if not math.isfinite(value):
        return NOT_SHOWN
    number = float(value) / size
    return (f"{number:.0f}" if 1e3 <= number < 1e5 else f"{number:#.3g}".rstrip(".")) + symbol

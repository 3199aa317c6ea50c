"""The table that `mdr.fit_each` returns, with a row for each particle, and its report."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from mdr_jax.core.models.params import Params
from mdr_jax.core.parameters import OF_A_MACHINE, label_of
from mdr_jax.fitting.driver import Assessment
from mdr_jax.fitting.result import (
    ROUND_ARGUMENTS,
    TOTAL_ERROR,
    UNDETERMINED,
    Estimate,
    FittedCurve,
    describes_data,
)
from mdr_jax.lab.particle.data import Data, Machine
from mdr_jax.lab.particle.experiment import contact_error, model_curves
from mdr_jax.lab.particle.result import EFFECTIVE, effective_names, effective_values
from mdr_jax.lab.particle.summary import FOR_TRUE_VALUES, NO_PORES, PERFECTLY_PLASTIC
from mdr_jax.lab.records.cleaning.clean import Cleaned
from mdr_jax.lab.records.cleaning.events import BREAK, STRENGTH_FORMULA, Event
from mdr_jax.lab.reports.report import Paragraph, Report, Section, TextTable
from mdr_jax.lab.reports.tables import csv_text, with_unit
from mdr_jax.lab.units import kind_of, readable_unit

if TYPE_CHECKING:
    import xarray

Events = Mapping[int, tuple[Event, ...]]  # by index, for the particles that had any
if TYPE_CHECKING:
    import xarray

EACH_FILE = "fits.csv"
ROWS_SHOWN = 30


def table_of_fits(
    data: Data, found: Assessment, events: Events, records: Sequence[Cleaned], dense_rows: list[int]
) -> xarray.Dataset:
    """Build the table, with a row for each particle. `records` is empty if arrays were fitted."""
    import xarray

    names = [record.record.name for record in records]
    columns = {"name": np.array(_distinct(names))} if names else {}
    columns["radius"] = data.radius
    problem, values, machines = found.minimum.problem, found.minimum.values, found.minimum.settings
    for i, name in enumerate(problem.names):
        columns[name], columns[f"{name}_stderr"] = values[:, i], found.stderr[:, i]
        columns[f"{name}_status"] = found.status[:, i]

    baseline = machines.baselines(data.reading[:, None])[:, 0]
    model = model_curves(found.best, problem.inputs.data)[:, 0]
    force, model, weight = map(data.by_flat, (data.target, model, data.weight))
    error = contact_error(force, model, baseline, used=weight > 0)
    columns |= {"rms_error": error.pooled.rms, "converged": found.converged}
    columns |= {
        "in_range": found.best.flags["in_range"],
        "correlated": found.uncertainty.correlated,
    }
    # Users' scripts may select columns by position, so add any new column at the end.
    columns["describes_data"] = describes_data(found.misfit, error.rms.max(axis=-1))
    columns |= {f"{n}_total_error": found.total_error[:, i] for i, n in enumerate(problem.names)}
    columns |= _event_columns(events, machines, data.radius)
    if any(dense_rows):
        columns["dense_rows"] = np.array(dense_rows)
    if curve := found.material_curve:
        columns |= _curve_columns(curve)
    variables = {name: ("particle", column) for name, column in columns.items()}
    attributes = {"coefficients": list(curve.coefficients)} if curve else {}
    return xarray.Dataset(variables, {"particle": np.arange(len(data.radius))}, attributes)


def with_rows_of(
    table: xarray.Dataset, plain: xarray.Dataset, is_replaced: np.ndarray
) -> xarray.Dataset:
    """Replace some particles by their fits without a curve, whose columns become undetermined."""

    def column(name: Any) -> np.ndarray:
        absent = UNDETERMINED if name.endswith("_status") else np.nan
        return np.where(is_replaced, plain.get(name, absent), table[name])

    return table.assign({name: ("particle", column(name)) for name in table})


def _curve_columns(curves: FittedCurve) -> dict[str, np.ndarray]:
    """Each particle's fitted curve at a few arguments, with the columns that a parameter has."""
    each = [jax.tree.map(itemgetter(i), curves) for i in range(len(curves.argument))]
    fields = {"value": "", "stderr": "_stderr", "status": "_status", "total_error": "_total_error"}
    columns = {}
    for argument in ROUND_ARGUMENTS[-4:]:
        points = [curve.at(argument) for curve in each]
        for field, suffix in fields.items():
            name = f"{curves.name}_at_{argument:g}{suffix}"
            columns[name] = np.array([getattr(point, field) for point in points])
    return columns


def _event_columns(events: Events, machines: Machine, radii: np.ndarray) -> dict[str, np.ndarray]:
    kinds = [""] * len(radii)
    displacement, force, strength = np.full((3, len(radii)), np.nan)
    for particle, its_events in events.items():
        kinds[particle] = " ".join(dict.fromkeys(event.kind for event in its_events))
        if (last := its_events[-1]).kind == BREAK:
            machine = Machine(*(setting[particle, 0] for setting in machines))
            displacement[particle], force[particle] = last.displacement, last.force
            strength[particle] = last.with_strength(machine.baseline, radii[particle]).strength
    return {
        "events": np.array(kinds),
        "break_displacement": displacement,
        "break_force": force,
        "strength": strength,
    }


def _distinct(names: Sequence[str]) -> list[str]:
    """Make repeated names distinct by appending the number of the row, counted from one."""
    uses = Counter(names)
    return [f"{x} ({i})" if x and uses[x] > 1 else x for i, x in enumerate(names, start=1)]


def table_report(table: xarray.Dataset, params: Params, unread: list[str], is_si: bool) -> Report:
    """Build the report. `unread` has a sentence for each specimen that could not be fitted."""
    free = [str(name).removesuffix("_status") for name in table if str(name).endswith("_status")]
    count, failed = table.sizes["particle"], list(_failed_fits(table))
    verdict = f"The fit succeeded for {count - len(failed)} of {count + len(unread)} specimen(s)."
    shown = [name for name in free if name not in table.attrs.get("coefficients", ())]
    effective = effective_names(params, free)
    verdict += f" {effective_values(params)}" * bool(effective)
    labels = (_label(name, params) + EFFECTIVE * (name in effective) for name in shown)
    headings = "Specimen", *labels, "RMS error", "Events"
    rows = [_shown(table.isel(particle=i), shown, is_si) for i in range(min(count, ROWS_SHOWN))]
    caveat = FOR_TRUE_VALUES * bool(effective)
    notes = [Paragraph(note, "note") for note in (*_notes(table, free), caveat) if note]
    section = Section("", [TextTable(headings, rows), Paragraph(TOTAL_ERROR), *notes])
    failure = "\n  ".join(["there is no result for", *unread, *failed]) * bool(unread or failed)
    return Report(verdict, [section], {EACH_FILE: _csv(table, free, is_si)}, failure)


def _label(name: str, params: Params) -> str:
    """The heading of a parameter's column, or of one such as "flow_stress_at_0.1"."""
    if "_at_" in name:
        return name.replace("_", " ").capitalize()
    return label_of(name, (*params.parameters, *OF_A_MACHINE))


def _shown(row: xarray.Dataset, free: list[str], is_si: bool) -> list[str]:
    """Format one particle's row of the printed table."""

    def described(name: str) -> str:
        more = {part: row[f"{name}_{part}"].item() for part in ("stderr", "status", "total_error")}
        estimate = Estimate(value=row[name].item(), **more)
        unit = readable_unit(kind_of(name) if is_si else None, estimate.value)
        return estimate.describe(unit.symbol, unit.size)

    is_sound = row.converged.item() and row.describes_data.item()
    values = [described(name) if is_sound else "failed" for name in free]
    return [row["name"].item(), *values, f"{row.rms_error.item():.2%}", row.events.item()]


def _notes(table: xarray.Dataset, free: list[str]) -> Iterator[str]:
    if table.strength.notnull().any():
        yield (
            "After a break no row is fitted. The table has its displacement, its force and the "
            f"nominal strength {STRENGTH_FORMULA}."
        )
    if any((table[f"{name}_status"] == UNDETERMINED).any() for name in free):
        yield "Values that the data do not determine are left out of the table."
    if "shows_hardening" in table and not table.shows_hardening.all():
        yield f"Where shows_hardening is false, the test cannot show it. {PERFECTLY_PLASTIC}"
    if "dense_rows" in table:
        yield f"The column dense_rows counts rows that were not fitted. {NO_PORES}"
    if not table.in_range.all():
        yield "Some fits are outside the model's validated range; see the column in_range."


def _failed_fits(table: xarray.Dataset) -> Iterator[str]:
    columns = (table[name].values for name in ("name", "describes_data", "converged"))
    for name, is_close, converged in zip(*columns, strict=True):
        if not is_close:
            yield f"{name}: the fit does not describe the data"
        elif not converged:
            yield f"{name}: the fit did not converge"


def _csv(table: xarray.Dataset, free: list[str], is_si: bool) -> str:
    """Write the table as CSV, with NaN for the values of failed fits and undetermined values."""
    columns = {str(name): column.values for name, column in table.items()}
    is_sound = columns["converged"] & columns["describes_data"]
    for name in free:
        is_usable = is_sound & (columns[f"{name}_status"] != UNDETERMINED)
        for column in (name, f"{name}_stderr", f"{name}_total_error"):
            columns[column] = np.where(is_usable, columns[column], np.nan)

    def heading(name: str) -> str:
        return with_unit(name, kind_of(re.sub("^break_|_stderr$|_total_error$", "", name)), is_si)

    return csv_text({heading(name): values for name, values in columns.items()})

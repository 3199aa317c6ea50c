"""The report and the CSV file for the table of `mdr.fit_each`, with a row for each particle."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mdr_jax.core.models.params import Params
from mdr_jax.core.parameters import OF_A_MACHINE, label_of
from mdr_jax.files import csv_text, with_unit
from mdr_jax.fitting.result import TOTAL_ERROR, UNDETERMINED, Estimate
from mdr_jax.lab.particle.notes import FOR_TRUE_VALUES, NO_PORES, PERFECTLY_PLASTIC
from mdr_jax.lab.particle.result import EFFECTIVE, effective_names, effective_values
from mdr_jax.lab.records.cleaning.events import STRENGTH_FORMULA
from mdr_jax.lab.reports.report import Paragraph, Report, Section, TextTable
from mdr_jax.lab.units import kind_of, readable_unit

if TYPE_CHECKING:
    import xarray

FILE = "fits.csv"
ROWS_SHOWN = 30


def report(table: xarray.Dataset, params: Params, unread: list[str], is_si: bool) -> Report:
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
    return Report(verdict, [section], {FILE: _csv(table, free, is_si)}, failure)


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
    for name, describes_data, converged in zip(*columns, strict=True):
        if not describes_data:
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

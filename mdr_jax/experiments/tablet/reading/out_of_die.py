"""Recognises out-of-die data: tables with one row for each finished, ejected tablet.

The model describes a tablet in the die and under load. An ejected tablet has expanded, so its
density would give a wrong material. Clear signs of such data are an error, and weaker signs give a
warning. The *abscissa* is the column that measures compaction, such as a density or a thickness.
"""

import re

import numpy as np

from mdr_jax.experiments.tablet.reading.headings import OUT_OF_DIE, role_of, size_of
from mdr_jax.experiments.tablet.reading.settings import ABSCISSAS, LOADS
from mdr_jax.io.tables.labels import parse_label
from mdr_jax.io.tables.table import Column

IN_DIE = r"in.?(?:the.)?die|at.pressure"
OF_A_FINISHED_TABLET = r"hardness|tensile|breaking|crushing|friabil|disintegr"
PEAK = r"\b(?:max|maximum|peak)(?![a-z])"
HANDFUL = 12  # so few rows, all under load, may each be a tablet
WHY = "the model describes a tablet in the die and under load, which is denser than once ejected"


def refuse_out_of_die(columns: list[Column], picks: dict[str, str]) -> None:
    """Raise an error for out-of-die data, unless the user has named the abscissa's column.

    A user who names it has made a choice, and gets only a warning from `doubts_about_the_die`.
    """
    if picks.keys() & set(ABSCISSAS):
        return
    if hint := _suggestive_column(columns):
        raise ValueError(
            f"{hint} suggests out-of-die data, with a row for each tablet; {WHY}. If the rows are "
            "in-die all the same, name the column with `density_column`, `porosity_column` or "
            "`thickness_column`. If not, give the file as `tablets`, or to `read_tablets`"
        )


def doubts_about_the_die(
    abscissa: Column, columns: list[Column], above: list[str], stress: np.ndarray
) -> list[str]:
    """A warning if the data may be out-of-die. `above` holds the lines of text over the table."""
    name = parse_label(abscissa.label).name
    remarks = [line for line in above if not name or name not in line]  # not the heading
    text = " ".join([abscissa.label, abscissa.title, *remarks])
    if hint := abscissa if _says(abscissa.label, OUT_OF_DIE) else _suggestive_column(columns):
        return [f"{hint} suggests out-of-die data; {WHY}"]
    if _says(text, IN_DIE):
        return []
    if _says(text, OUT_OF_DIE):
        return [f"the text above its table speaks of out-of-die data; {WHY}"]
    if len(stress) <= HANDFUL and stress.min() > 0.02 * stress.max():
        return [f"its {len(stress)} rows, all under load, may be one a tablet; {WHY}"]
    return []


def _suggestive_column(columns: list[Column]) -> Column | None:
    """A column that suggests out-of-die data, such as a hardness that differs in every row."""
    abscissas = [x for x in columns if role_of(x.label) in ABSCISSAS and x.spread]
    if abscissas and all(_says(x.label, IN_DIE) for x in abscissas):
        return None
    loads = [x for x in columns if role_of(x.label) in LOADS]
    are_peaks = all(_says(x.label, PEAK) for x in loads)
    for column in columns:
        if _says(column.label, OUT_OF_DIE) and not abscissas:
            return column
        is_per_tablet = (
            _says(column.label, OF_A_FINISHED_TABLET)
            or size_of(column.label) == "mass"
            or (are_peaks and role_of(column.label) in LOADS)
        )
        if is_per_tablet and changes_row_by_row(column):
            return column
    return None


def changes_row_by_row(column: Column) -> bool:
    return bool((abs(np.diff(column.values)) > 0).mean() > 0.5)


def _says(text: str, pattern: str) -> bool:
    return bool(re.search(pattern, text.lower().replace("_", " ")))

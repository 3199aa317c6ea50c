"""Tables of results as CSV."""

import csv
import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from mdr_jax.lab.units import SI


def with_unit(name: str, kind: str | None, is_si: bool) -> str:
    """A column's heading, such as "force (N)". It has a unit only if the values are in SI."""
    return f"{name} ({SI[kind]})" if is_si and kind else name


def csv_text(columns: Mapping[str, Any]) -> str:
    """The columns as CSV. Text that a spreadsheet would run as a formula gets a leading quote."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
        return f"{value:.10g}" if isinstance(value, float) else value

    text = io.StringIO()
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in (columns, *rows))
    return text.getvalue()


def stacked_csv(tables: list[dict[str, np.ndarray]], heading: str, names: list[str]) -> str:
    """Tables one below another. If there are several, a last column `heading` has their `names`."""
    lengths = [len(next(iter(table.values()))) for table in tables]
    columns = {
        name: np.concatenate(
            [x.get(name, np.full(rows, np.nan)) for x, rows in zip(tables, lengths, strict=True)]
        )
        for name in dict.fromkeys(name for table in tables for name in table)
    }
    return csv_text(columns | ({heading: np.repeat(names, lengths)} if len(tables) > 1 else {}))

"""What every schema does with a table: it chooses columns and rows, and converts them to SI.

A *pick* is the name or number by which the user asks for a column, such as the "Load" in
`force_column="Load"`. A *channel* is one column of a specimen, joined through all its parts and
converted to SI. Throughout, `keyword` names the setting by which the user can give its unit.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from mdr_jax.lab.records.reading.headings import WORD_AND_UNIT, is_of_data
from mdr_jax.lab.records.reading.labels import has_factor, parse_label, parse_scaled_unit
from mdr_jax.lab.records.reading.sheet import Sheet
from mdr_jax.lab.records.reading.specimens import Part
from mdr_jax.lab.records.reading.tables import MIN_ROWS, Column, Table
from mdr_jax.lab.units import Unit, unit_of

Columns = dict[str, Column]  # by role


class Channel(NamedTuple):
    """One quantity, through all the branches of a specimen's history."""

    values: np.ndarray  # NaN for a bad or empty cell
    unit: Unit | None  # the file's unit, from which the values were converted
    source: str  # which column it is, why that was chosen, and its unit, in words
    keyword: str

    @property
    def has_dimension(self) -> bool:
        return self.unit is not None and self.unit.kind != "fraction"


def matching(columns: list[Column], pick: str) -> list[Column]:
    """The columns that a name or a number may mean, in upper or lower case.

    A match with the whole label is best. Next comes one with the column's number, or its name
    without the unit, and last one with a piece of the label. The best kind that gives a single
    column wins.
    """
    wanted = pick.strip().lower()
    by_label = [x for x in columns if wanted == x.label.lower()]
    by_name = [x for x in columns if wanted in (str(x.number), parse_label(x.label).name.lower())]
    by_piece = [x for x in columns if wanted in x.label.lower() and not wanted.isdigit()]
    best_first = (by_label, by_name, by_piece)
    return next((x for x in best_first if len(x) == 1), by_label or by_name or by_piece)


def picked(columns: list[Column], pick: str, role: str) -> Column:
    """The one column that the user's name or number means. Several, or none, are an error."""
    matches = matching(columns, pick)
    if len(matches) != 1:
        raise ValueError(f"`{role}_column={pick}` does not pick one of {listed(columns)}")
    return matches[0]


def picked_columns(columns: list[Column], picks: Mapping[str, str | None]) -> Columns:
    """The column for each role that the user has named one for."""
    found = {x: picked(columns, pick, x).chosen("as asked") for x, pick in picks.items() if pick}
    if len({column.number for column in found.values()}) < len(found):
        raise ValueError("one column was given for two quantities")
    return found


def untaken(columns: list[Column], found: Columns) -> list[Column]:
    return [x for x in columns if all(x.number != taken.number for taken in found.values())]


def only_one(candidates: list[Column], subject: str, remedy: str) -> Column:
    """The only candidate. If there are several, the error ends with the `remedy`."""
    if len(candidates) > 1:
        raise ValueError(f"{' and '.join(map(str, candidates))} could each be {subject}: {remedy}")
    return candidates[0]


def listed(columns: list[Column]) -> str:
    return ", ".join(f"{x}{'' if x.spread else ' (constant)'}" for x in columns[:20])


def read_channel(
    parts: list[Part], role: str, keyword: str, unit_of: Callable[[Part], Unit | None]
) -> Channel:
    """Join a role's column through all the `parts`. `unit_of` finds its unit in each of them."""
    if any(part.columns.keys() != parts[0].columns.keys() for part in parts):
        raise ValueError("its branches do not have the same columns")
    columns, units = [part.columns[role] for part in parts], list(map(unit_of, parts))
    if len({unit and unit.kind for unit in units}) > 1:
        raise ValueError(f"only some branches have units, or they differ in kind: give `{keyword}`")
    branches = [x.values * (y.size if y else 1) for x, y in zip(columns, units, strict=True)]
    symbols = " and then ".join(dict.fromkeys(unit.symbol for unit in units if unit))
    source = f"{' and then '.join(dict.fromkeys(map(str, columns)))}, {columns[0].reason}; "
    source += f"in {symbols}" if symbols else "no unit"
    return Channel(np.concatenate(branches), units[0], source, keyword)


def check_all_have_units(channels: Mapping[str, Channel]) -> None:
    """Raise an error if some channels have a physical unit and another has none."""
    without_unit = [role for role, channel in channels.items() if channel.unit is None]
    if without_unit and any(channel.has_dimension for channel in channels.values()):
        name, keyword = without_unit[0].replace("_", " "), channels[without_unit[0]].keyword
        raise ValueError(f"the {name} has no unit, though others do: give `{keyword}`")


def sound_rows(parts: list[Part], roles: Iterable[str], needed: int, may_skip: str = "") -> int:
    """How many rows come before the first bad cell in the columns of these `roles`.

    It is an error if there are fewer than are `needed`. The column whose role is `may_skip` may
    have empty cells.
    """
    good_rows = 0
    for part in parts:
        columns = [part.columns[role] for role in roles]
        is_bad = [
            np.isnan(x.values) & ~x.is_empty if y == may_skip else np.isnan(x.values)
            for x, y in zip(columns, roles, strict=True)
        ]
        for row, which in np.argwhere(np.transpose(is_bad))[:1].tolist():
            if good_rows + row < needed:
                raise ValueError(columns[which].fault_at(row))
            return good_rows + row
        good_rows += len(part.lines)
    return good_rows


def given_unit(text: str, kind: str, keyword: str) -> Unit:
    """The unit that the user has given, which may have a power of ten, as in "1e-3 N"."""
    unit = parse_scaled_unit(text)
    return unit if unit and unit.kind == kind else unit_of(text, kind, f"`{keyword}`")


def labelled_unit(column: Column, kind: str, keyword: str) -> Unit | None:
    """The unit in a column's label, if any. One that is unknown or of another kind is an error."""
    _, unit, unknown = parse_label(column.label)
    if unknown:
        raise ValueError(
            f"{column} names no plain unit, since {unknown!r} is none: give `{keyword}`"
        )
    if unit and unit.kind != kind:
        raise ValueError(
            f"{column} is in {unit.symbol}, which is no {kind}: choose another column, or give the "
            f"unit of its numbers with `{keyword}`"
        )
    return unit


def refuse_factors(column: Column, table: Table, keyword: str) -> None:
    """Ask for the unit if a scale factor may apply. No file says whether to multiply or divide."""
    remedy = f"give the unit of the numbers as they are written with `{keyword}`"
    if has_factor(column.label):
        raise ValueError(
            f"the factor in {column} may multiply its numbers or divide them: {remedy}"
        )
    if table.factor:
        raise ValueError(f"{table.sheet.quote(table.factor)} may state a scale factor: {remedy}")


def refuse_lost_heading(table: Table) -> None:
    """Ask if a table has no labels only because its heading does not line up with its cells."""
    above = table.text_between(0, table.lines[0])
    if any(table.labels) or not above:
        return
    names = [name for cell in above[-1].cells for name in WORD_AND_UNIT.findall(cell)]
    with_units = [name for name in names if parse_label(name).unit]
    if len(with_units) > 1 or (len(names) > 1 and all(map(is_of_data, names))):
        raise ValueError(
            f"{table.sheet.quote(above[-1].number)} seems to be a heading, but does not line up "
            "with the columns: give `displacement_column` and `force_column` by number, with units"
        )


def refuse_totals(columns: np.ndarray, lines: np.ndarray, sheet: Sheet) -> None:
    """Ask about any of the last rows that jumps to the sums or the means of those above it."""
    for row in range(max(len(lines) - 3, MIN_ROWS), len(lines)):
        above, values = columns[:, :row], columns[:, row]
        statistics = np.array([above.sum(axis=1), above.mean(axis=1), above.max(axis=1)])
        statistics = statistics[: 2 + ("peak" in sheet.quote(lines[row]).lower())]
        jumps = (abs(values - above[:, -1]) > 0.05 * np.ptp(above, axis=1)).sum() > 1
        if jumps and np.isclose(statistics, values, rtol=1e-3, atol=0).all(axis=1).any():
            raise ValueError(
                f"line {lines[row]} looks like a total of the rows above. Let `rows` end at "
                f"{row} to leave it out, or at {len(lines)} to keep it"
            )


def check_choice(keyword: str, given: Any, *allowed: str) -> None:
    if given not in (None, *allowed):
        raise ValueError(f"`{keyword}` must be {' or '.join(map(repr, allowed))}, not {given!r}")


def check_limits(keyword: str, pair: Any, kind: type = Real) -> None:
    if pair is None:
        return
    is_pair = isinstance(pair, tuple | list) and len(pair) == 2
    if not is_pair or not all(x is None or (isinstance(x, kind) and x == x) for x in pair):
        numbers = "whole numbers" if kind is Integral else "numbers"
        raise ValueError(f"`{keyword}` must be two {numbers}, either of which may be left out")
    if None not in pair and pair[0] > pair[1]:
        raise ValueError(
            f"`{keyword}` must give the lower limit first, not {pair[0]:g} and then {pair[1]:g}"
        )


def check_rows(rows: Any) -> None:
    check_limits("rows", rows, Integral)
    if any(row is not None and row < 1 for row in rows or ()):
        raise ValueError("`rows` counts from 1")


def check_length(rows: int, least: int) -> None:
    if rows < least:
        raise ValueError(f"it has {rows} row(s) of data; a curve needs {least}")


def chosen_rows(
    travel: np.ndarray, least: int, rows: Any, displacement_range: Any = None
) -> tuple[np.ndarray, list[str]]:
    """Whether each row is chosen, up to the last one that is, and a line on that for the user."""
    check_length(total := len(travel), least)
    is_chosen = _within(np.arange(1, total + 1), rows) & _within(travel, displacement_range)
    if (count := is_chosen.sum()) < least:
        given = {"`rows`": rows, "`displacement_range`": displacement_range}
        low, high = np.nanmin(travel), np.nanmax(travel)
        span = f", whose displacement is recorded from {low:.6g} to {high:.6g}"
        raise ValueError(
            f"{' with '.join(x for x in given if given[x])} leaves {count} of its {total:,} rows"
            f"{span * bool(displacement_range)}; a curve needs {least}"
        )
    first, last = np.flatnonzero(is_chosen)[[0, -1]] + 1
    line = f"rows: {count:,} of {total:,} are chosen, from {first} to {last}"
    line += f"; {last - count:,} earlier row(s) stay in the history with weight 0" * bool(
        last > count
    )
    line += f"; the {total - last:,} after them are dropped" * bool(last < total)
    return is_chosen[:last], [line] * bool(rows or displacement_range)


def _within(values: np.ndarray, limits: Any) -> np.ndarray:
    if limits is None:
        return np.ones(len(values), bool)
    # A limit that equals a recorded value must include that row, despite rounding in the units.
    low, high = (
        math.inf * sign if x is None else x + sign * 1e-12 * abs(x)
        for x, sign in zip(limits, (-1, 1), strict=True)
    )
    return (low <= values) & (values <= high)

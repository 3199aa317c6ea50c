"""Tells a file's specimens apart, by what the file says.

A *part* is one continuous curve. Parts stand side by side if their labels repeat, and one below
another if a column or titles identify them. Each table and each sheet has its own. A part that is
named like "Retract" or "Cycle 2", or that starts under load where the last one ended, continues
that one's specimen.

A record may also start afresh with nothing to say why. That is a *restart*, and the user is asked
whether a new specimen or a new load cycle begins there.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from mdr_jax.lab.records.cleaning.faults import bridged, runs, without_strays
from mdr_jax.lab.records.cleaning.replicates import is_table_of_peaks
from mdr_jax.lab.records.reading.headings import filled_on
from mdr_jax.lab.records.reading.labels import COMPONENT, is_clock, parse_label, words_of
from mdr_jax.lab.records.reading.signs import find_signs
from mdr_jax.lab.records.reading.tables import (
    CYCLE,
    IDENTIFIER,
    MIN_ROWS,
    SPECIMEN,
    SPECIMEN_TITLE,
    TOTAL,
    Column,
    Rows,
    Table,
    is_heading,
)

IDENTIFIES = re.compile(rf"[# ]*(?:{SPECIMEN}\W*{IDENTIFIER}?|id|name)\W*")
RETRACT = r"retract|retrace|unload|withdraw|return|backward|decompress|entlast|\b(?:rt|ret)\b"
APPROACH = r"approach|extend|trace|loading|forward|compress|belast|\b(?:ex|ext|app)\b"
LATER_BRANCH = rf"{RETRACT}|\b(?:hold|dwell|reload)"
# What tells one specimen's label from the next: "Force 2", "S3 Force" or "Retract force".
NUMBERING = re.compile(
    rf"\w*(?:{RETRACT}|{APPROACH})\w*|\b(?:{SPECIMEN}|{CYCLE}|s(?=\d))|\d+|[^\w\s]"
)
Restarts = Literal["specimens", "cycles"] | None


class Part(NamedTuple):
    """One continuous curve in a file, with the columns that a schema has chosen for it.

    Attributes:
        table: The whole of the table in which it stands.
        columns: The column for each role, with the part's own rows.
        travel: The role that measures the movement of the punch.
        load: The role that measures its load.
        details: Anything else that the schema has learnt from the headings, for its own later use.
        identifier: What the file calls it, such as "Specimen 2" or "B". It may be empty.
    """

    table: Table
    columns: dict[str, Column]
    travel: str
    load: str
    details: Any = None
    identifier: str = ""

    @property
    def lines(self) -> np.ndarray:
        return self.columns[self.load].lines

    @property
    def curve(self) -> np.ndarray:
        """`[2, rows]`: the travel and the load, in SI if they have units."""
        columns = self.columns[self.travel], self.columns[self.load]
        units = (parse_label(column.label).unit for column in columns)
        return np.array(
            [x.values * (y.size if y else 1) for x, y in zip(columns, units, strict=True)]
        )

    @property
    def caption(self) -> str:
        """The words that name it, in lower case: its sheet's, its identifier and its labels."""
        labels = [f"{column.title} {column.label}" for column in self.columns.values()]
        text = " ".join([self.table.sheet.name, self.identifier, *labels])
        return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", text).lower()

    def take(self, rows: Rows) -> "Part":
        return self._replace(columns={role: x.take(rows) for role, x in self.columns.items()})


def side_by_side(columns: list[Column], is_of_curve: Callable[[str], Any]) -> list[list[Column]]:
    """The columns of each part, as in "Depth,Force,Depth,Force" or "Depth,Force A,Force B".

    Columns that are alike are dealt out, and the others are shared. The result is empty unless some
    label that `is_of_curve` is among the former.
    """
    by_stem = defaultdict(list)
    for column in columns:
        words, unit = (
            NUMBERING.sub(" ", words_of(column.label)).split(),
            parse_label(column.label).unit,
        )
        by_stem[" ".join([x for x in words if len(x) > 1] or words), unit and unit.kind].append(
            column
        )
    repeated = [alike for alike in by_stem.values() if len(alike) > 1 and alike[0].label]
    of_curve = [alike for alike in repeated if is_of_curve(re.sub(r"\d+$", "", alike[0].label))]
    if not of_curve or len(set(map(len, of_curve))) > 1 or any(map(_are_channels, of_curve)):
        return []
    dealt = [alike for alike in repeated if len(alike) == len(of_curve[0])]
    if len(dealt) == 1 and dealt[0][0].repeats(dealt[0][1]):
        return []
    shared = [x for x in columns if all(x.number != y.number for alike in dealt for y in alike)]
    return [sorted([*shared, *own], key=lambda x: x.number) for own in zip(*dealt, strict=True)]


def _are_channels(alike: list[Column]) -> bool:
    """Whether columns are of one test, as "Fx" and "Fy" are, or "Force (N)" and "Force (kN)"."""
    names = {words_of(column.label) for column in alike}
    axes = {match[0] for name in names if (match := re.search(COMPONENT, name))}
    return len(names) < len({column.label for column in alike}) or len(axes) > 1


def stacked(whole: Part, group: list[Column], restarts: Restarts, is_press: bool) -> list[Part]:
    """The parts in one `group` of a table's columns, from top to bottom."""
    is_one_of_several = len(group) < len(whole.table.columns)
    travel, load = whole.columns[whole.travel], whole.columns[whole.load]
    # Beside a longer curve, a part is padded with empty cells.
    is_padding = load.is_empty & (is_one_of_several or travel.is_empty)
    stretches = _by_identifiers(group + whole.table.worded)
    parts = []
    for name, rows in stretches or _by_titles(whole, group, restarts, is_press):
        filled = np.flatnonzero(~is_padding[rows])
        part = whole.take(rows).take(
            slice(filled[0], filled[-1] + 1) if len(filled) else slice(None)
        )
        parts.append(part._replace(identifier=f"{load.title * is_one_of_several} {name}".strip()))
    return parts


def _by_identifiers(columns: list[Column]) -> list[tuple[str, Rows]]:
    """Each specimen's name and rows, if columns identify them. An ID may stand in one row alone."""
    named = []
    for column in (x for x in columns if IDENTIFIES.fullmatch(words_of(x.label))):
        cells = ((column.cell(line) or "").removesuffix(".0") for line in column.lines.tolist())
        names = filled_on(cells)
        if 1 < len(set(names)) <= len(names) / MIN_ROWS:  # and so it does not count the rows
            named.append(names)
    rows = defaultdict(list)
    for row, names_in_row in enumerate(zip(*named, strict=True)):
        rows[" ".join(names_in_row)].append(row)
    return [(name, np.array(own)) for name, own in rows.items()]


def _by_titles(
    whole: Part, group: list[Column], restarts: Restarts, is_press: bool
) -> list[tuple[str, Rows]]:
    """Each specimen's name and rows, by titles such as "Specimen 2", or else by the restarts.

    Any remark at a restart is a title too, unless it is a total or speaks of a cycle.
    """
    table, lines = whole.table, whole.table.lines
    titles, remarked, is_interrupted = defaultdict(list), set(), np.zeros(len(lines), bool)
    for line in table.text_between(0, lines[-1]):
        row = int(lines.searchsorted(line.number))
        if is_heading(line, [column.label for column in table.columns + table.worded]):
            is_interrupted[row] = True
        elif SPECIMEN_TITLE.match(line.text):
            titles[row].append(re.sub(r'[\s,;"#]+', " ", line.text).strip()[:40])
        elif not (TOTAL.match(line.text) or re.search(rf"(?i)\b{CYCLE}|{LATER_BRANCH}", line.text)):
            remarked.add(row)
    names: dict[int, str] = {}
    for above, row in pairwise([-1, *titles]):  # a title at the top of every page counts once
        if new := [title for title in titles[row] if title not in titles.get(above, ())]:
            names[row] = new[-1]
    starts = list(names) if len(names) > 1 else []
    if not (starts or restarts == "cycles" or table.sheet.is_one_history):
        for clock in (column.values for column in group if is_clock(column.label)):
            is_interrupted[1:] |= np.diff(clock) < 0
        starts = _restarts(whole.curve, is_interrupted, is_press)
        if not restarts and (untitled := set(starts) - remarked - set(names)):
            raise ValueError(
                f"the record starts afresh in line {lines[min(untitled)]}. If another specimen "
                "begins there, give `restarts='specimens'`. If the same one is loaded again, give "
                "`restarts='cycles'`"
            )
    edges = sorted({0, *starts, len(lines)})
    return [(names.get(start, ""), slice(start, stop)) for start, stop in pairwise(edges)]


def _restarts(curve: np.ndarray, is_interrupted: np.ndarray, is_press: bool) -> list[int]:
    """The rows at which a record starts afresh. The fractions are empirical limits.

    There the travel leaps back, or a heading or a clock begins again while there is no load. Or a
    particle is about to be loaded well short of the dent at which it was released.
    """
    if curve.shape[1] < 2 * MIN_ROWS or np.isnan(curve).all(axis=1).any():
        return []
    travel, load = (bridged(x, np.isnan(x)) for x in curve)
    if is_press and is_table_of_peaks(travel, abs(load)):
        return []
    travel, load = without_strays(travel), without_strays(load)
    signs = find_signs(travel, load)
    depth, load = signs.displacement * travel, signs.force * load
    is_loaded = load - min(load[0], np.quantile(load, 0.1)) > 0.15 * np.ptp(load)
    steps = np.diff(depth, prepend=depth[0])
    is_start = steps < -max(5 * np.quantile(abs(steps), 0.75), 0.1 * np.ptp(depth))
    is_between_loads = (
        np.maximum.accumulate(is_loaded) & np.maximum.accumulate(is_loaded[::-1])[::-1]
    )
    is_start |= is_interrupted & is_between_loads & ~is_loaded
    for (_, release), (reload, _) in () if is_press else pairwise(runs(is_loaded)):
        is_early = depth[release] - depth[reload] > 0.25 * np.ptp(depth[is_loaded])
        if is_early and not is_start[release + 1 : reload + 1].any():
            is_start[reload - depth[release : reload + 1][::-1].argmin()] = True
    starts = [0]
    for row in np.flatnonzero(is_start).tolist():
        advances = depth[row:].max() - depth[row] > 0.02 * np.ptp(depth)
        starts += [row] * bool(advances and min(row - starts[-1], len(load) - row) >= MIN_ROWS)
    return starts[1:]


def join_branches(parts: list[Part]) -> list[list[Part]]:
    """The parts of each specimen, in the order of the test."""
    specimens = [parts[:1]]
    for last, part in pairwise(parts):
        names, cycles = (
            [re.findall(pattern, each.caption) for each in (last, part)]
            for pattern in (rf"\b{SPECIMEN} ?(\d+|[a-z])\b", rf"\b{CYCLE} ?(\d{{1,9}})")
        )
        new_words = " ".join(set(part.caption.split()) - set(last.caption.split()))
        is_next_cycle = all(cycles) and int(cycles[1][0]) > int(cycles[0][0])
        is_sequel = is_next_cycle or re.search(LATER_BRANCH, new_words) or _continues(last, part)
        if set(names[0]) == set(names[1]) and is_sequel:
            specimens[-1].append(_in_order_of_time(last, part))
        elif len(specimens[-1]) == 1 and _is_retraction(last) and not _is_retraction(part):
            specimens[-1] = [part, _in_order_of_time(part, last)]
        else:
            specimens.append([part])
    return specimens


def _is_retraction(part: Part) -> bool:
    return bool(re.search(RETRACT, part.caption))


def _continues(last: Part, part: Part) -> bool:
    """Whether the `last` part ends far from its start, and this one begins about there."""
    earlier, spread = last.curve, np.ptp(last.curve, axis=1)
    is_far = abs(earlier[:, -1] - earlier[:, 0]) > 0.5 * spread
    return bool((is_far & (abs(part.curve[:, 0] - earlier[:, -1]) < 0.2 * spread)).all())


def _in_order_of_time(last: Part, part: Part) -> Part:
    """The part, reversed if it is a retraction that is listed in the direction of the approach."""
    turn, travel = last.curve[0, -1], part.curve[0]
    is_one_way = abs(travel[-1] - travel[0]) > 0.9 * np.ptp(travel)
    is_reversed = is_one_way and abs(travel[-1] - turn) < abs(travel[0] - turn)
    return part.take(slice(None, None, -1)) if _is_retraction(part) and is_reversed else part

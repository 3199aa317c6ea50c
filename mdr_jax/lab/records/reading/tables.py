"""Finds the tables of numbers on a sheet, and sets its titles, comments and totals aside.

The *shape* of a line lists the places of its numbers, so "A,0.1,2.5" has the shape (1, 2). A line
is a row of data if it has no words, or has a shape that is usual on the sheet. A new heading begins
a new table. A *damaged* row, such as "0.1,oops", stays in its table, so that the user is told of it
if the bad cell is used.
"""

import array
import bisect
import itertools
import math
import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mdr_jax.lab.records.reading.headings import COMMENT, Line, is_of_data, read_heading
from mdr_jax.lab.records.reading.labels import FACTOR, parse_label, role_of
from mdr_jax.lab.records.reading.numbers import decimal_marks, number_parser
from mdr_jax.lab.records.reading.sheet import MAX_CELLS, Sheet, check_limit

MIN_ROWS = 4  # the fewest rows that make a curve
SAMPLED_HEAD = 3000  # lines; beyond them, the sample is spread over the whole sheet
NO_TABLE = "found no two columns of plain numbers; units belong in the heading"
MISSING = re.compile(r"(?i)[-+]?(?:nan|inf|infinity|n/?a|null|none|novalue|err|error|#\S+|-|\?+|)")
TOTAL = re.compile(
    r"(?i)\W*(?:(?:.* |sub-?)?totals?|sums?|Σ|means?|averages?|avg|median|min(?:imum)?|max(?:imum)?"
    r"|std|st\.? ?dev|s\.?d|standard deviation|count|summe|gesamt|mittelwert|somme|moyenne|suma"
    r"|итого|всего|среднее|合計|合计|平均)(?![^\W_])"
)
PEAK = re.compile(r"(?i)\W*(?:peak|range|summary|statistics)")  # a total only in the first cell
BLANK = re.compile(r'[\s,;|"]*')
ONLY_NUMBERS = re.compile(r'[\s,;|"+.-]*\d[\s,;|"+.\deE-]*')
POWER_OF_TEN = re.compile(r"(?i)\s*(?:10*|0?[.,]0*1|1e[-+]?\d+)\s*")
SPECIMEN = (
    r"(?:specimen|spec|sample|particle|granule|pellet|bead|grain|test|run|trial|replicate|repeat"
    r"|measurement|experiment|curve|file|probe|prüfung|éprouvette|échantillon|muestra|próbka"
    r"|tablette|tablet|compact|comprimé|образец|试样|試料)"
)
IDENTIFIER = r"(?:id|no|nr|num|number|name|label|index)"
# "Specimen 2", "# Sample ID: g7" or "Particle B", but not "Test speed: 1".
SPECIMEN_TITLE = re.compile(
    rf"\W*(?i:{SPECIMEN}[ _]*{IDENTIFIER}?)[\s.#_\"]*(?:[:=,;\t]\s*[\w\"]|[A-Z]?-?\d|\b[A-Z]\b)"
)
CYCLE = r"(?:cycle|segment|seg|step|stage|phase|loop|zyklus|цикл)"
Rows = slice | np.ndarray  # which rows to take


class Column(NamedTuple):
    """One column of a table.

    Attributes:
        number: Its position in the table, counted from 1.
        label: Its heading, with any unit, such as "Force (N)".
        title: A heading that spans this column and its neighbours, such as "Specimen A".
        values: Its numbers, with NaN for a cell that has none.
        lines: The line number of each value.
        cell: The text of its cell in a line, or None if that line's cells are out of step.
        reason: Why it was chosen for a role, such as "by its unit".
    """

    number: int
    label: str
    title: str
    values: np.ndarray
    lines: np.ndarray
    cell: Callable[[int], str | None]
    reason: str = ""

    def __str__(self) -> str:
        return f"column {self.number}" + (f" {self.label!r}" if self.label else "")

    def chosen(self, reason: str) -> "Column":
        return self._replace(reason=reason)

    def take(self, rows: Rows) -> "Column":
        return self._replace(values=self.values[rows], lines=self.lines[rows])

    def repeats(self, other: "Column") -> bool:
        is_equal = np.array_equal(self.values, other.values, equal_nan=True)
        return self.label == other.label and is_equal

    def fault_at(self, row: int) -> str:
        """A message about a row that has no number."""
        line = int(self.lines[row])
        if (cell := self.cell(line)) is None:
            return f"line {line} has more cells than the other rows, or fewer"
        cause = f"{cell[:40]!r} is not a number" if cell else "the value is missing"
        return f"line {line}, column {self.number}: {cause}"

    @property
    def is_empty(self) -> np.ndarray:
        """For each row, whether its cell is blank, or holds padding such as "NaN" or "-"."""
        is_empty = np.isnan(self.values)
        cells = map(self.cell, self.lines[is_empty].tolist())
        is_empty[is_empty.copy()] = [x is not None and bool(MISSING.fullmatch(x)) for x in cells]
        return is_empty

    @property
    def spread(self) -> float:
        """The difference between its largest and smallest numbers, which is 0 if it is constant."""
        return float(np.nan_to_num(np.fmax.reduce(self.values) - np.fmin.reduce(self.values)))


class Table(NamedTuple):
    """The rows of data under one heading, as columns.

    Attributes:
        sheet: The sheet on which it stands.
        columns: The columns that hold numbers.
        worded: The other columns, which hold text or nothing.
        text: The lines of its sheet that are in no table, such as titles, comments and headings.
        notes: Remarks for the user on how it was read, such as "decimal commas".
        factor: The number of a line of that text which mentions a scale factor, or else 0.
    """

    sheet: Sheet
    columns: list[Column]
    worded: list[Column]
    text: list[Line]
    notes: list[str]
    factor: int

    @property
    def lines(self) -> np.ndarray:
        return self.columns[0].lines

    @property
    def labels(self) -> list[str]:
        return [column.label for column in self.columns]

    def text_between(self, first: float, last: float) -> list[Line]:
        """The text strictly between two line numbers."""
        start = bisect.bisect_right(self.text, first, key=lambda line: line.number)
        return self.text[start : bisect.bisect_left(self.text, last, key=lambda line: line.number)]


class _Block(NamedTuple):
    """A table before its numbers are read: its heading, a typical row, and all its lines."""

    labels: list[str]
    titles: list[str]
    row: Line
    lines: list[int]


def read_tables(sheet: Sheet, decimal: str | None) -> list[Table]:
    """The sheet's tables, from top to bottom. Instruments' small tables of settings are text."""
    layout = _Layout(sheet, decimal)
    blocks, text = _blocks_and_text(layout)
    longest = max(blocks, key=lambda block: len(block.lines))
    small = [x for x in blocks if len(x.lines) < MIN_ROWS and x.labels != longest.labels]
    text = sorted(text + [layout.line(number) for block in small for number in block.lines])
    blocks = [block for block in blocks if block not in small]
    # A factor in a label concerns its own column alone.
    in_labels = {y for x in blocks for i in x.row.numeric for y in re.findall(r"\w+", x.labels[i])}
    remarks = (x for x in text if not in_labels.issuperset(re.findall(r"\w+", x.text)))
    factors = (
        x.number for x in remarks if FACTOR.search(x.text.replace("_", " ")) or _are_powers(x)
    )
    notes, factor = ["decimal commas"] * ("," in layout.decimal), next(factors, 0)
    tables: list[Table] = []
    for block in blocks:
        table = Table(sheet, *_columns(block, layout), text, notes, factor)
        if tables and _adds_quantities(tables[-1], table):
            table = _side_by_side(tables.pop(), table)
        tables += [table] if table.columns else []
    return tables


class _Layout:
    """What a sample of its lines shows of a sheet: its decimal mark, and how its rows look."""

    def __init__(self, sheet: Sheet, decimal: str | None) -> None:
        count = len(sheet.lines)
        spread = range(SAMPLED_HEAD, count, max(101, count // 2000 | 1))
        numbers = [*range(1, min(count + 1, SAMPLED_HEAD)), *spread]
        numbers = [number for number in numbers if not COMMENT.match(sheet.lines[number - 1])]
        self.sheet, self.decimal = sheet, decimal or decimal_marks(list(map(sheet.cells, numbers)))
        self.parse = number_parser(self.decimal)
        rows = [line for line in map(self.line, numbers) if len(line.numeric) >= 2]
        if not rows:
            raise ValueError(NO_TABLE)
        shapes = Counter(row.numeric for row in rows).most_common()
        self.shapes = [set(shape) for shape, x in shapes if x >= min(MIN_ROWS, shapes[0][1])]
        # A word that fills a column makes no total, since a specimen may be called "Max".
        columns = itertools.zip_longest(*(row.cells for row in rows), fillvalue="")
        runs = (run for column in columns for run in itertools.groupby(column))
        self.usual_words = {word.strip() for word, run in runs if len(list(run)) >= MIN_ROWS}

    def line(self, number: int) -> Line:
        cells = self.sheet.cells(number)
        numeric = tuple(i for i, cell in enumerate(cells) if math.isfinite(self.parse(cell)))
        return Line(number, self.sheet.lines[number - 1], cells, numeric)

    def is_row(self, number: int) -> bool:
        if ONLY_NUMBERS.fullmatch(self.sheet.lines[number - 1]):
            return True
        line = self.line(number)
        if not self._unusual_words(line):
            cells = {cell.strip() for cell in line.cells}  # dashes alone are a row of units
            is_all_missing = cells != {"-"} and all(map(MISSING.fullmatch, cells))
            return not line.is_comment and bool(line.numeric or (is_all_missing and line.cell(1)))
        has_shape = any(shape <= set(line.numeric) for shape in self.shapes)
        begins_as_one = 0 in line.numeric and len(line.cells) <= max(self.shapes[0]) + 1
        return (has_shape or begins_as_one) and not self.is_remark(line)

    def is_total(self, line: Line) -> bool:
        words = self._unusual_words(line)
        return any(TOTAL.match(x) or (x == line.cell(0) and PEAK.match(x)) for x in words)

    def is_remark(self, line: Line) -> bool:
        is_title = SPECIMEN_TITLE.match(line.text) or re.match(rf"(?i)\W*{CYCLE}\b", line.text)
        has_factor = 0 not in line.numeric and FACTOR.search(line.cell(0) + " 1")
        is_prose = line.is_comment or (is_title and len(line.numeric) < 2) or has_factor
        return bool(is_prose or self.is_total(line))

    def _unusual_words(self, line: Line) -> list[str]:
        cells = (x.strip() for place, x in enumerate(line.cells) if place not in line.numeric)
        return [x for x in cells if x not in self.usual_words and not MISSING.fullmatch(x)]


def _blocks_and_text(layout: _Layout) -> tuple[list[_Block], list[Line]]:
    blocks: list[_Block] = []
    text: list[Line] = []
    follows_a_total = False
    filled = (i for i, line in enumerate(layout.sheet.lines, 1) if not BLANK.fullmatch(line))
    for are_rows, run in itertools.groupby(filled, layout.is_row):
        lines = list(run)
        rows = [line for line in map(layout.line, lines[:5]) if are_rows and line.numeric]
        # A few rows below a line such as "Mean values" are statistics too.
        if not rows or (follows_a_total and len(lines) < MIN_ROWS):
            text += map(layout.line, lines)
            follows_a_total = bool(blocks) and layout.is_total(text[-1])
            continue
        if len(rows) > 1 and _is_row_of_factors(rows[0], rows[1], layout):
            text.append(layout.line(lines.pop(0)))
        row = max(rows, key=lambda x: sum(x.numeric == other.numeric for other in rows))
        top = blocks[-1].lines[-1] if blocks and len(blocks[-1].lines) >= MIN_ROWS else 0
        above = [line for line in text[-12:] if line.number > top and not _is_title(line)]
        labels, titles = read_heading(above, row, layout.sheet.separator)
        if not blocks or _is_new_heading(labels, row, blocks[-1]):
            blocks.append(_Block(labels, titles, row, []))
        if text and _is_damaged(text[-1], blocks[-1], lines[0], layout):
            lines.insert(0, text.pop().number)
        blocks[-1].lines.extend(lines)
    if not blocks:
        raise ValueError(NO_TABLE)
    return blocks, text


def _is_title(line: Line) -> bool:
    return bool(SPECIMEN_TITLE.match(line.text)) and not any(map(is_of_data, line.cells[1:]))


def _is_new_heading(labels: list[str], row: Line, last: _Block) -> bool:
    """Whether words amid the data name new columns. A remark may have as many words by chance."""
    if not any(labels) or labels in (last.labels, [parse_label(x).name for x in last.labels]):
        return False
    if len(last.lines) < MIN_ROWS or len(row.cells) != len(last.row.cells):
        return True
    own, earlier = (sum(map(is_of_data, each)) for each in (labels, last.labels))
    return own >= min(max(earlier, 1), 2)


def _is_damaged(line: Line, block: _Block, below: int, layout: _Layout) -> bool:
    """Whether the last line of text above a row is itself a row, with words in place of numbers."""
    is_amid_rows = block.lines[-1:] == [line.number - 1]
    signs = is_amid_rows + bool(line.numeric) + (len(line.cells) == len(block.row.cells))
    is_other = is_heading(line, block.labels) or _are_powers(line) or layout.is_remark(line)
    return line.number == below - 1 and signs >= 2 and not is_other


def is_heading(line: Line, labels: list[str]) -> bool:
    """Whether a line of text has the names of these columns, or their units."""
    words = set(re.findall(r"\w+", line.text))
    return bool(words) and words <= set(re.findall(r"\w+", " ".join(labels)))


def _are_powers(line: Line) -> bool:
    return len(line.cells) > 1 and all(map(POWER_OF_TEN.fullmatch, line.cells))


def _is_row_of_factors(line: Line, below: Line, layout: _Layout) -> bool:
    """Whether a first row such as "1e-3,1e-3" holds factors. Data would go on from its values."""
    pairs = [x for x in zip(line.cells, below.cells, strict=False) if layout.parse(x[0]) != 1]
    starts_anew = all(abs(layout.parse(y)) < layout.parse(x) / 2 for x, y in pairs)
    is_written_alike = all(len(x) == len(y.lstrip("-")) for x, y in pairs)
    return _are_powers(line) and starts_anew and not is_written_alike


def _columns(block: _Block, layout: _Layout) -> tuple[list[Column], list[Column]]:
    """The columns that hold numbers, and the others."""
    sheet, width, out_of_step = layout.sheet, len(block.labels), set()
    check_limit(len(block.lines) * width, MAX_CELLS, "cells")
    numbers = array.array("d")
    for line in block.lines:
        values = list(map(layout.parse, sheet.cells(line)))
        if len(values) != width:
            # A stray comma or blank splits a number, and among blanks an empty cell goes unseen.
            has_more = sheet.separator in " ," and np.isfinite(values[width:]).any()
            if has_more or (sheet.separator == " " and len(values) <= block.row.numeric[-1]):
                out_of_step.add(line)
            values = ([] if line in out_of_step else values[:width]) + [math.nan] * width
        numbers.extend(values[:width])
    rows, lines = np.frombuffer(numbers).reshape(-1, width), np.array(block.lines)
    rows[np.isinf(rows)] = np.nan

    def cell(place: int, line: int) -> str | None:
        return (
            None if line in out_of_step else "".join(sheet.cells(line)[place : place + 1]).strip()
        )

    columns: tuple[list[Column], list[Column]] = [], []
    for place, heading in enumerate(zip(block.labels, block.titles, strict=True)):
        column = Column(place + 1, *heading, rows[:, place], lines, partial(cell, place))
        columns[bool(np.isnan(column.values).all())].append(column)
    return columns


def _adds_quantities(upper: Table, lower: Table) -> bool:
    """Abaqus writes the time and the displacement in one table, and time and force in the next."""
    if not lower.columns or len(lower.columns) > 2 or set(lower.labels) <= set(upper.labels):
        return False
    return upper.columns[0].repeats(lower.columns[0]) and role_of(lower.labels[0]) is None


def _side_by_side(upper: Table, lower: Table) -> Table:
    added = lower.columns[-1]._replace(number=upper.columns[-1].number + 1)
    note = f"joined with the table in lines {lower.lines[0]} to {lower.lines[-1]}"
    return upper._replace(columns=[*upper.columns, added], notes=[*upper.notes, note])

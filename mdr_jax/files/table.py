"""The table of numbers in a file, apart from its titles, comments and footers.

The file's usual row says which cells hold numbers. A line like it is data. A line that is partly
like it is a damaged row, which is an error if the bad cell's column is used. The rest is text.
"""

import array
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mdr_jax.files.headers import COMMENT, Line, labels_of
from mdr_jax.files.numbers import decimal_marks, number_parser
from mdr_jax.files.source import MAX_CELLS, Source, split

NO_TABLE = "found no two columns of plain numbers; units belong in the heading"
TRAILING_COMMENT = re.compile(r"(?<=[\d.])\s+(?:#|//|%)\s.*")
MISSING = re.compile(r"(?i)[-+]?(?:nan|inf|infinity|n/?a|null|none|err|error|#\S+|-|\?+|)")
SUMMARY = re.compile(r"(?i)\W*(?:min|max|mean|av|sum|total|std|median|at x|end|count)")


class Column(NamedTuple):
    number: int  # from one, as in the file
    label: str
    values: np.ndarray
    fault: str  # the first bad cell, with its line

    def __str__(self) -> str:
        return f"column {self.number}" + (f" {self.label!r}" if self.label else "")


class Layout(NamedTuple):
    """The usual row."""

    numeric: tuple[int, ...]
    width: int
    separator: str

    def overflows(self, line: Line) -> bool:
        """A stray comma or space splits a number, and shifts the cells after it."""
        return self.separator in " ," and max(line.numeric, default=0) >= self.width

    def is_data(self, line: Line) -> bool:
        found = line.numeric
        return (found == self.numeric or set(found) > set(self.numeric)) and not line.is_comment

    def is_damaged(self, line: Line) -> bool:
        cells = [line.cells[i].strip() for i in self.numeric if i < len(line.cells)]
        partly = set(line.numeric) & set(self.numeric) and len(line.cells) <= self.width + 1
        void = any(cells) and all(MISSING.fullmatch(cell) for cell in cells)
        return bool(partly or void) and not line.is_comment


@dataclass
class Block:
    """Rows of numbers under one heading."""

    layout: Layout
    labels: list[str]
    first: int
    last: int = 0
    values: array.array = field(default_factory=lambda: array.array("d"))
    faults: dict[int, str] = field(default_factory=dict)

    @property
    def rows(self) -> np.ndarray:
        return np.frombuffer(self.values).reshape(-1, len(self.labels))

    def add(self, line: Line) -> None:
        if self.layout.overflows(line):
            raise ValueError(f"line {line.number} has more cells than the other rows")
        for i in self.layout.numeric:
            value = line.numbers[i] if i < len(line.numbers) else math.nan
            if not math.isfinite(value) and i not in self.faults:
                cell = line.cells[i].strip() if i < len(line.cells) else ""
                found = f"{cell[:40]!r} is not a number" if cell else "the value is missing"
                self.faults[i] = f"line {line.number}, column {i + 1}: {found}"
            self.values.append(value if math.isfinite(value) else math.nan)
        self.last = line.number
        if len(self.values) > MAX_CELLS:
            raise ValueError(f"the table is over the limit of {MAX_CELLS:,} numbers")


def read_table(source: Source, decimal: str | None) -> tuple[list[Column], list[str]]:
    """The numeric columns, and notes on everything that was not read as data."""
    cells = (cells for _, text, cells in _sample(source.rows()) if not COMMENT.match(text))
    decimal = decimal or decimal_marks(itertools.chain.from_iterable(cells))
    sample = _lines(_sample(source.rows()), source.separator, decimal)
    shapes = Counter(
        Layout(x.numeric, len(x.cells), source.separator) for x in sample if not x.is_comment
    )
    layout = next((shape for shape, _ in shapes.most_common() if len(shape.numeric) >= 2), None)
    if layout is None:
        raise ValueError(NO_TABLE)
    blocks, skipped = _blocks(_lines(source.rows(), source.separator, decimal), layout)
    columns, notes = _merge(blocks)
    if skipped:
        shown = ", ".join(f"{line.number} ({line.text.strip()[:30]!r})" for line in skipped[:5])
        notes.append(f"skipped {len(skipped)} line(s) of text: {shown}")
    return columns, ["decimal commas"] * ("," in decimal) + notes


def _sample(rows: Iterator) -> Iterator:
    return itertools.chain(itertools.islice(rows, 3000), itertools.islice(rows, 0, 200_000, 100))


def _lines(rows: Iterator, separator: str, decimal: str) -> Iterator[Line]:
    """Every line that is not blank."""
    parse = number_parser(decimal)
    for number, text, cells in rows:
        is_comment = bool(COMMENT.match(text))
        if not is_comment and " " in text and TRAILING_COMMENT.search(text):
            cells = split(TRAILING_COMMENT.sub("", text), separator)
        numbers = list(map(parse, cells))
        numeric = tuple([i for i, value in enumerate(numbers) if math.isfinite(value)])
        if numeric or "".join(cells).strip():
            yield Line(number, text, cells, numbers, numeric, is_comment)


def _blocks(lines: Iterator[Line], layout: Layout) -> tuple[list[Block], list[Line]]:
    blocks: list[Block] = []
    skipped: list[Line] = []
    between: list[Line] = []  # all that is not data since the last row that was

    def take(lines: list[Line]) -> None:
        for line in lines:
            (blocks[-1].add if layout.is_damaged(line) else skipped.append)(line)

    for line in lines:
        if not layout.is_data(line) or (not blocks and layout.overflows(line)):
            between.append(line)
            continue
        if between or not blocks:
            # Damaged rows that touch the data belong to it. What lies above them may be a heading.
            top = len(between)
            while top and _continues(
                between[top - 1], line.number - 1 - len(between) + top, layout
            ):
                top -= 1
            labels = labels_of(
                between[max(top - 12, 0) : top], line, layout.numeric, layout.separator
            )
            if not blocks:
                blocks.append(Block(layout, labels, line.number))
            elif any(labels) and labels != blocks[-1].labels and _stands_apart(blocks[-1], line):
                take([x for x in between[:1] if x.number == blocks[-1].last + 1 and x.numeric])
                blocks.append(Block(layout, labels, line.number))
            elif any(labels) and labels != blocks[-1].labels and not between[top - 1].is_comment:
                blocks[-1].add(between[top - 1])  # a row of words in the middle of the data
            else:
                take(between[:top])
            take(between[top:])
            between = []
        blocks[-1].add(line)
    if not blocks:
        raise ValueError(NO_TABLE)
    for line in between:
        touching = line.number == blocks[-1].last + 1 and not SUMMARY.match(line.text)
        take([line]) if touching or line.numeric[:1] == layout.numeric[:1] else skipped.append(line)
    return blocks, skipped


def _continues(line: Line, expected_number: int, layout: Layout) -> bool:
    return line.number == expected_number and layout.is_damaged(line)


def _stands_apart(last: Block, first_row: Line) -> bool:
    """A new table has blank lines or a title about it; one line of words alone is a bad row."""
    return first_row.number - last.last > 2


def _merge(blocks: list[Block]) -> tuple[list[Column], list[str]]:
    """One table from several: those that share their first column are joined side by side."""
    main = max(blocks, key=lambda block: len(block.values))
    columns: list[Column] = []
    notes = []
    for block in blocks:
        span = f"lines {block.first} to {block.last}"
        if block is not main and not np.array_equal(
            block.rows[:, 0], main.rows[:, 0], equal_nan=True
        ):
            if len(block.rows) > max(3, len(main.rows) // 20):
                raise ValueError(
                    f"{span} and lines {main.first} to {main.last} are separate tables that do not "
                    "share their first column; save the curve's table alone"
                )
            notes.append(f"skipped the small table in {span}")
            continue
        notes.append(f"{len(block.rows):,} rows in {span}")
        offset = columns[-1].number - 1 if columns else 0
        parts = zip(block.layout.numeric, block.labels, block.rows.T, strict=True)
        for i, label, values in list(parts)[bool(columns) :]:
            columns.append(Column(offset + i + 1, label, values, block.faults.get(i, "")))
    return columns, notes

"""Reads the heading of a table from the lines above its first row.

A heading gives each column a *label*, which joins the column's name and unit. It may also give a
*title*, which spans several columns:

    A,,B,                     titles
    Depth,Force,Depth,Force   names
    mm,N,mm,N                 units

The second column here has the label "Force (N)" and the title "A".
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mdr_jax.lab.records.reading.labels import (
    BRACKETED,
    FACTOR,
    is_clock,
    is_plain_unit,
    parse_label,
    role_of,
)
from mdr_jax.lab.records.reading.numbers import looks_like_number
from mdr_jax.lab.records.reading.sheet import split_cells

COMMENT = re.compile(r"""\s*"?(?:#(?!N/A|VALUE|DIV|REF|NUM|NAME)|%|//|!|\*(?!.*\w\*)|\$)""")
COMMENT_MARK = re.compile(r"^\s*[#%/!*$]+(?![,;\t])")
COMMA_OUTSIDE_NAMES = re.compile(r",(?![^(\[]*[)\]])(?! [a-zA-Z] component)")
LETTER = re.compile(r"[^\W\d_]")
# The ways in which blanks may separate labels that hold blanks themselves.
PHRASE = re.compile(r"\S+(?: \S+)*")
WORD_AND_UNIT = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?')


class Line(NamedTuple):
    """One line of a sheet. A *place* is the index of a cell in its line."""

    number: int  # in the file, counted from 1
    text: str
    cells: list[str]
    numeric: tuple[int, ...]  # the places of the numbers

    @property
    def is_comment(self) -> bool:
        return bool(COMMENT.match(self.text))

    def cell(self, place: int) -> str:
        return self.cells[place].strip() if place < len(self.cells) else ""


def read_heading(above: list[Line], row: Line, separator: str) -> tuple[list[str], list[str]]:
    """The label and the title of each cell of a `row`, which are empty if there are none.

    The names are in the lowest line that has a word above each number. A comment may have so many
    words by chance, so it counts only directly above the rows or their units.
    """
    found = [(line, cells) for line in above if (cells := _heading_cells(line, row, separator))]
    units = [x for x in found if _are_units([x[1][place] for place in row.numeric])]
    names = [x for x in found if x not in units and (not x[0].is_comment or x[0] in above[-2:])]
    likely = [x for x in names[-3:] if not x[0].is_comment or _has_units(x[1])]
    names = likely or [x for x in names if all(map(is_of_data, x[1]))] or names
    line, labels = names[-1] if names else (row, [""] * len(row.cells))
    for other, symbols in units[-1:]:
        is_near = other.number >= line.number - 2 or "unit" in other.text.lower()
        if other.number > line.number or (is_near and not _has_units(labels)):
            labels = list(map(_with_unit, labels, symbols))
    upper = next((x for x in above if names and x.number == line.number - 1), None)
    if upper is None or separator == " ":
        return _with_wrapped_words(labels, upper, row), [""] * len(labels)
    return labels, filled_on(map(upper.cell, range(len(labels))))


def filled_on(cells: Iterable[str]) -> list[str]:
    """Give each empty cell the text of the one before it."""
    before = ""
    return [before := cell or before for cell in cells]


def is_of_data(label: str) -> bool:
    """Whether a label plainly names a column of data, which a word of a remark does not."""
    return bool(parse_label(label).unit or role_of(label) or is_clock(label))


def _heading_cells(line: Line, row: Line, separator: str) -> list[str] | None:
    """The line's cells, if it can be split so that one stands above each of the row's numbers."""
    text, width, ways = COMMENT_MARK.sub("", line.text), len(row.cells), []
    if separator != " ":
        cells = split_cells(text, separator)
        if len(cells) > width and separator == ",":  # COMSOL has commas in its names
            cells = split_cells(COMMA_OUTSIDE_NAMES.sub("\t", text), "\t")
        # A name too many would leave it in doubt which belongs to which numbers.
        if row.numeric[-1] < len(cells) and not any(map(is_of_data, cells[width:])):
            ways.append([*cells, *[""] * width][:width])
    if separator in " \t":
        by_blanks = PHRASE.findall(text), WORD_AND_UNIT.findall(text), _cut_after_units(text)
        ways += [cells for cells in by_blanks if len(cells) == width]
    for way in ways:
        cells = [cell.strip().strip("\"'").strip() for cell in way]
        labels = [cells[place] for place in row.numeric]
        with_letters = sum(bool(LETTER.search(x)) and not looks_like_number(x) for x in labels)
        if with_letters >= 2 or (with_letters and not line.numeric and _are_units(labels)):
            return cells
    return None


def _cut_after_units(text: str) -> list[str]:
    """Split a heading after each unit and at each wide gap, since a name may hold blanks."""
    labels = [""]
    for word, blanks in re.findall(r"(\S+)(\s*)", text):
        labels[-1] = f"{labels[-1]} {word}".strip()
        labels += [""] * bool(len(blanks) > 1 or parse_label(labels[-1]).unit)
    return list(filter(None, labels))


def _has_units(labels: list[str]) -> bool:
    return sum(parse_label(label).unit is not None for label in labels) >= 2


def _are_units(cells: list[str]) -> bool:
    """Whether two of the cells, or half of them, are units, and the others are short."""
    others = [x for x in cells if not (BRACKETED.fullmatch(x) or is_plain_unit(x))]
    are_short = all(len(x) <= 6 or FACTOR.search(x) or "unit" in x.lower() for x in others)
    return are_short and len(cells) - len(others) >= min(2, len(cells) / 2)


def _with_unit(name: str, cell: str) -> str:
    symbol = (match[1] if (match := BRACKETED.fullmatch(cell)) else cell).strip("- ")
    return f"{name} {symbol if BRACKETED.search(symbol) or not symbol else f'({symbol})'}".strip()


def _with_wrapped_words(labels: list[str], upper: Line | None, row: Line) -> list[str]:
    """The names in full. Abaqus wraps a long name, and sets its first half on the line above."""
    if upper and upper.text.startswith("    "):
        edges = np.array([match.end() for match in re.finditer(r"\S+", row.text)][: len(labels)])
        for phrase in PHRASE.finditer(upper.text):
            nearest = abs(edges - phrase.end()).argmin()
            labels[nearest] = f"{phrase[0]} {labels[nearest]}".strip()
    return labels

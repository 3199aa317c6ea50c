"""Reads the heading of a table from the lines above its first row.

A heading gives each column a *label*, which joins the column's name and unit. It may also give a
*title*, which spans several columns:

    A,,B,                     titles
    Depth,Force,Depth,Force   names
    mm,N,mm,N                 units

The second column here has the label "Force (N)" and the title "A".
"""

import re
from typing import NamedTuple

from mdr_jax.io.formats.sheet import split_cells
from mdr_jax.io.tables.labels import BRACKETED, FACTOR, is_plain_unit, parse_label
from mdr_jax.io.tables.lines import Line
from mdr_jax.io.tables.numbers import looks_like_number

COMMENT_MARK = re.compile(r"^\s*[#%/!*$]+(?![,;\t])")
COMMA_OUTSIDE_NAMES = re.compile(r",(?![^(\[]*[)\]])(?! [a-zA-Z] component)")
REMARKS = re.compile(r"(?i)\W*(?:comment|remark|note|annotation|marker|event|kommentar)\w*\W*")
LETTER = re.compile(r"[^\W\d_]")
# The ways in which blanks may separate labels that hold blanks themselves.
PHRASE = re.compile(r"\S+(?: \S+)*")
WORD_AND_UNIT = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?')
UP_TO_BRACKET = re.compile(rf"\S.*?[)\]](?:\s*[(\[]?(?:{FACTOR.pattern})[)\]]?)?")


class Heading(NamedTuple):
    """A label and a title for each cell of a row. Both may be empty."""

    labels: list[str]
    titles: list[str]  # from a line that spans the columns, such as "A,,B,"


class FirstRow(NamedTuple):
    """A table's first row of data. A heading must have a cell above each of its numbers."""

    line: Line
    numeric: tuple[int, ...]  # the cells that hold numbers in the table's usual row
    separator: str

    def over_numbers(self, cells: list[str]) -> list[str]:
        return [cells[place] for place in self.numeric]


class Candidate(NamedTuple):
    """A line that may be a heading for the first row, with one cell for each of the row's."""

    line: Line
    cells: list[str]


def read_heading(above: list[Line], row: FirstRow) -> Heading:
    """Find the heading among the lines `above` a table's first row.

    It may be a row of names, a row of units, or both in either order. It may stand in a comment.
    """
    candidates = [Candidate(line, cells) for line in above if (cells := _heading_cells(line, row))]
    units = [x for x in candidates[-2:] if _is_units_row(row.over_numbers(x.cells))]
    names = _names_row([x for x in candidates if all(x.cells != y.cells for y in units)])
    if names:
        units = [x for x in units if _are_units_for(x, names, row)]
    labels = titles = [""] * len(row.line.cells)
    if names:
        labels = _with_wrapped_words(names, above, row)
        titles = _titles(names, above, row)
    if units:
        labels = list(map(_with_unit, labels, units[-1].cells))
    return Heading(_with_factors(labels, above, row), titles)


def _heading_cells(line: Line, row: FirstRow) -> list[str] | None:
    """The line's cells, if it can be a heading for the row."""
    if len(line.numeric) == len(line.cells):
        return None
    width = len(row.line.cells)
    for split in _ways_to_split(line, row):
        cells = [cell.strip().strip("\"'").strip() for cell in [*split, *[""] * width][:width]]
        labels = row.over_numbers(cells)
        with_letters = sum(bool(LETTER.search(x)) and not looks_like_number(x) for x in labels)
        if with_letters >= 2 or (with_letters and not line.numeric and _is_units_row(labels)):
            return cells
    return None


def _ways_to_split(line: Line, row: FirstRow) -> list[list[str]]:
    """Every split of a line that gives a cell over each of the row's numbers, and no more."""
    text = COMMENT_MARK.sub(lambda mark: " " * len(mark[0]), line.text)
    width = len(row.line.cells)
    ways = []
    if row.separator != " ":
        cells = split_cells(text, row.separator) if line.is_comment else line.cells
        if len(cells) > width and row.separator == ",":
            cells = COMMA_OUTSIDE_NAMES.split(text.rstrip(", "))
        if row.numeric[-1] < len(cells) and all(map(_heads_an_empty_column, cells[width:])):
            ways.append(cells)
    if row.separator in " \t":
        by_blanks = [pattern.findall(text) for pattern in (PHRASE, WORD_AND_UNIT, UP_TO_BRACKET)]
        ways += [cells for cells in (*by_blanks, _cut_after_units(text)) if len(cells) == width]
    return ways


def _heads_an_empty_column(cell: str) -> bool:
    """Whether a cell may stand beyond the rows' last, as a logger's heading "Comment" does.

    Any other name there would leave it in doubt which names belong to which numbers.
    """
    return not cell.strip() or bool(REMARKS.fullmatch(cell))


def _cut_after_units(text: str) -> list[str]:
    """Split a heading after each word that ends in a unit, since a name may hold blanks."""
    labels: list[str] = []
    words: list[str] = []
    for word in text.split():
        words.append(word)
        if parse_label(" ".join(words)).unit:
            labels, words = [*labels, " ".join(words)], []
    return labels + words


def _is_units_row(cells: list[str]) -> bool:
    """Whether two of the cells, or half of them, are units, and the others are short."""
    others = [cell for cell in cells if not (BRACKETED.fullmatch(cell) or _is_unit(cell))]
    has_enough_units = len(cells) - len(others) >= min(2, len(cells) / 2)
    return has_enough_units and all(len(cell) <= 6 for cell in others)


def _are_units_for(units: Candidate, names: Candidate, row: FirstRow) -> bool:
    """Whether a line that looks like units really belongs to these names.

    Below the names it always does. Above them, it may be a setting or a title such as "M1,,M2,".
    """
    if units.line.number > names.line.number:
        return True
    cells = row.over_numbers(units.cells)
    is_near = units.line.number >= names.line.number - 2
    have_their_own = all(parse_label(name).unit for name in row.over_numbers(names.cells))
    return is_near and not have_their_own and cells.count("") < len(cells) / 2


def _is_unit(cell: str) -> bool:
    """Whether a cell is a unit, perhaps with a factor on either side, such as "N x10^-3"."""
    symbol = FACTOR.sub("", cell).strip(" x×*")
    return is_plain_unit(_unbracket(cell)) or (symbol != cell and is_plain_unit(_unbracket(symbol)))


def _unbracket(cell: str) -> str:
    match = BRACKETED.fullmatch(cell)
    return (match[1] if match else cell).strip("-").strip()


def _with_unit(name: str, unit_cell: str) -> str:
    symbol = _unbracket(unit_cell)
    if not symbol:
        return name
    return f"{name} {symbol if BRACKETED.search(symbol) else f'({symbol})'}".strip()


def _names_row(candidates: list[Candidate]) -> Candidate | None:
    """The line that names the columns, which is normally the lowest candidate.

    A comment may have the right number of words by chance. So unless it has units, an ordinary line
    just above it is preferred.
    """
    if not candidates:
        return None
    lowest = candidates[-1]
    if lowest.line.is_comment and any(parse_label(cell).unit for cell in lowest.cells):
        return lowest
    uncommented = [each for each in candidates[-3:] if not each.line.is_comment]
    return uncommented[-1] if uncommented else lowest


def _line_above(names: Candidate, above: list[Line]) -> Line | None:
    return next((line for line in above if line.number == names.line.number - 1), None)


def _with_wrapped_words(names: Candidate, above: list[Line], row: FirstRow) -> list[str]:
    """The names in full. Abaqus wraps a long name, and sets its first half on the line above."""
    upper = _line_above(names, above)
    if row.separator != " " or upper is None or not upper.text.startswith("    "):
        return names.cells
    edges = [match.end() for match in re.finditer(r"\S+", row.line.text)][: len(names.cells)]
    labels = list(names.cells)
    for phrase in PHRASE.finditer(upper.text):
        distances = [abs(edge - phrase.end()) for edge in edges]
        nearest = distances.index(min(distances))
        labels[nearest] = f"{phrase[0]} {names.cells[nearest]}".strip()
    return labels


def _titles(names: Candidate, above: list[Line], row: FirstRow) -> list[str]:
    """The title of each column. A title covers the columns to its right, up to the next title."""
    upper = _line_above(names, above)
    titles = [""] * len(names.cells)
    if upper and row.separator != " ":
        for place in range(len(titles)):
            titles[place] = upper.cell(place) or (titles[place - 1] if place else "")
    return titles


def _with_factors(labels: list[str], above: list[Line], row: FirstRow) -> list[str]:
    """The labels, with any scale factors such as "x1000" from the line right above the data."""
    if not above or row.separator == " ":
        return labels
    cells = [above[-1].cell(place) for place in range(len(labels))]
    if any(LETTER.search(FACTOR.sub("", cell).strip("xX")) for cell in cells):
        return labels
    return [
        f"{label} {cell}" if FACTOR.search(cell) else label
        for label, cell in zip(labels, cells, strict=True)
    ]

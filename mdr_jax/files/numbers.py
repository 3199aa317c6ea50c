"""Numbers as files spell them: decimal commas, grouped thousands, Fortran exponents."""

import math
import re
from collections.abc import Callable, Iterable

from mdr_jax.files.source import NUMBER_LIKE

BLANKS = re.compile(r"(?<=\d)[ '\xa0\u202f](?=\d{3}(?!\d))")
GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:\{other}\d*)?")
    for mark, other in ((",", "."), (".", ","))
}


def decimal_marks(cells: Iterable[str]) -> str:
    """The marks that these cells use for decimals. "1,234" and "1.234" alone prove nothing."""
    votes, doubtful = {".": 0, ",": 0}, {}
    for cell in (BLANKS.sub("", cell.strip()) for cell in cells):
        marks = re.findall("[.,]", cell) if NUMBER_LIKE.fullmatch(cell) else []
        if len(marks) == 1 and GROUPED[marks[0]].fullmatch(cell):
            doubtful[marks[0]] = cell
        elif marks and marks.count(marks[-1]) == 1:
            votes[marks[-1]] += 1
    if not any(votes.values()) and "," in doubtful:
        raise ValueError(
            f"the comma in {doubtful[',']!r} may mark decimals or thousands: give --decimal"
        )
    return "".join(mark for mark in votes if votes[mark]) or "."


def number_parser(decimals: str) -> Callable[[str], float]:
    """A function from a cell to its number, or to NaN if it has none."""
    thousands = {".": ",", ",": "."}.get(decimals, "_")  # with both marks in use, neither groups

    def parse(cell: str) -> float:
        if thousands not in cell and "_" not in cell:
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                pass
        cell = BLANKS.sub("", cell.strip()).replace("−", "-").lower().replace("d", "e")
        if thousands in GROUPED and GROUPED[thousands].fullmatch(cell):
            cell = cell.replace(thousands, "")
        try:
            return math.nan if thousands in cell or "_" in cell else float(cell.replace(",", "."))
        except ValueError:
            return math.nan

    return parse

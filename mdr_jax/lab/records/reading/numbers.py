"""Numbers as files write them, with decimal commas, grouped thousands or Fortran's exponents.

A *mark* here is a point or a comma, which may separate either the decimals or the thousands. Some
numbers prove which is meant: "0,5" and "1.234,5" have a decimal comma, but "1,234" proves nothing.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable

NUMBER_LIKE = re.compile(r"[-+−]?(?:\d[\d.,'\xa0\u202f]*(?<![,'])|[.,]\d+)(?:[eEdD][-+]?\d+)?")
GROUPING_BLANK = re.compile(r"(?<=\d)[ '’\xa0\u202f](?=\d{3}(?!\d))")
NOT_IN_NUMBERS = re.compile(r"[^\d\s.,'’eEdD+−-]")
HUNDREDS = re.compile(r"[-+−]?[1-9]\d\d")
OTHER_MARK = {".": ",", ",": "."}
# A number whose thousands may be grouped by this mark.
GROUPED = {
    mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:\{other}\d*)?")
    for mark, other in OTHER_MARK.items()
}


def looks_like_number(cell: str) -> bool:
    return bool(NUMBER_LIKE.fullmatch(cell) or NUMBER_LIKE.fullmatch(_compact(cell)))


def decimal_marks(rows: list[list[str]]) -> str:
    """The decimal marks that these rows of cells use: ".", "," or both.

    It raises a ValueError if a mark could be read in either way.
    """
    columns: dict[int, list[str]] = defaultdict(list)
    for row in rows:
        cells = {place: x for place, x in enumerate(map(_compact, row)) if NUMBER_LIKE.fullmatch(x)}
        for place, number in cells.items() if len(cells) >= 2 else ():
            columns[place].append(number)
    proven = {place: set(map(_proven_mark, numbers)) for place, numbers in columns.items()}
    marks = "".join(mark for mark in ".," if any(mark in each for each in proven.values()))
    for numbers in (x for place, x in columns.items() if proven[place] == {None}):
        # A column that was written to three decimals would hold no whole numbers.
        whole = HUNDREDS if marks else re.compile(r"[-+−]?\d+")
        doubtful = [x for x in numbers if GROUPED[","].fullmatch(x) and not marks]
        if "," not in marks and any(map(whole.fullmatch, numbers)):
            doubtful += filter(GROUPED["."].fullmatch, numbers)
        if doubtful:
            raise ValueError(
                f"the mark in {doubtful[0]!r} may set off decimals or thousands: give the decimal "
                "mark with `decimal='.'` or `decimal=','`"
            )
    return marks or "."


def _compact(cell: str) -> str:
    return GROUPING_BLANK.sub("", cell.strip())


def _proven_mark(number: str) -> str | None:
    """The decimal mark that this number proves, or None if it proves nothing."""
    marks = re.findall("[.,]", number)
    if not marks:
        return None
    last = marks[-1]
    if GROUPED[last].fullmatch(number):
        return OTHER_MARK[last] if len(marks) > 1 else None  # a decimal mark comes only once
    return last if marks.count(last) == 1 else None


def number_parser(decimals: str) -> Callable[[str], float]:
    """A function from a cell to its number, or to NaN if it has none."""
    thousands = OTHER_MARK.get(decimals, "_")  # with both marks in use, neither groups

    def parse(cell: str) -> float:
        # Nearly every cell takes this fast path. "1_0" must not, since Python reads it as ten.
        if thousands not in cell and "_" not in cell:
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                pass
        if NOT_IN_NUMBERS.search(cell):  # spares a column of text the work below
            return math.nan
        cell = _compact(cell).replace("−", "-").lower().replace("d", "e")
        if thousands in GROUPED and GROUPED[thousands].fullmatch(cell):
            cell = cell.replace(thousands, "")
        try:
            return math.nan if thousands in cell or "_" in cell else float(cell.replace(",", "."))
        except ValueError:
            return math.nan

    return parse

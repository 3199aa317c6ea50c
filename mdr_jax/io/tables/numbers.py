"""Numbers as files write them, with decimal commas, grouped thousands or Fortran's exponents.

A *mark* here is a point or a comma, which may separate either the decimals or the thousands. Some
numbers prove which is meant: "0,5" and "1.234,5" have a decimal comma, but "1,234" proves nothing.
"""

import itertools
import math
import re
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
    numbers = [
        {place: x for place, x in enumerate(map(_compact, row)) if NUMBER_LIKE.fullmatch(x)}
        for row in rows
    ]
    in_table = [row for row in numbers if len(row) >= 2]
    if proven := _proven_marks(in_table):
        if proven == ".":
            _refuse_column_in_thousands(in_table)
        return proven
    # A version number in a title does not settle what a point means in the table.
    in_titles = _proven_marks(numbers)
    if "," in in_titles:
        return in_titles
    _refuse_doubtful_point(in_table)
    if not in_titles:
        _refuse_doubtful_comma(numbers)
    return "."


def _compact(cell: str) -> str:
    return GROUPING_BLANK.sub("", cell.strip())


def _proven_marks(rows: list[dict[int, str]]) -> str:
    numbers = [number for row in rows for number in row.values()]

    def is_proven(mark: str) -> bool:
        may_prove = (x for x in numbers if mark in x or x.count(OTHER_MARK[mark]) > 1)
        return mark in map(_proven_mark, may_prove)

    return "".join(filter(is_proven, ".,"))


def _proven_mark(number: str) -> str | None:
    """The decimal mark that this number proves, or None if it proves nothing."""
    marks = re.findall("[.,]", number)
    if not marks:
        return None
    last = marks[-1]
    if GROUPED[last].fullmatch(number):
        return OTHER_MARK[last] if len(marks) > 1 else None  # a decimal mark comes only once
    return last if marks.count(last) == 1 else None


def _refuse_doubtful_comma(rows: list[dict[int, str]]) -> None:
    for row in rows:
        for number in filter(GROUPED[","].fullmatch, row.values()):
            raise ValueError(
                f"the comma in {number!r} may mark decimals or thousands: give `decimal`"
            )


def _refuse_doubtful_point(rows: list[dict[int, str]]) -> None:
    """Raise an error for a number such as 1.234 in a column that also holds whole numbers.

    A column that was written to three decimals would hold none, so the point may group thousands.
    """
    cells = [cell for row in rows for cell in row.items()]
    with_whole_numbers = {place for place, number in cells if number.lstrip("-+−").isdigit()}
    for place, number in cells:
        if place in with_whole_numbers and GROUPED["."].fullmatch(number):
            raise _point_in_doubt(number)


def _refuse_column_in_thousands(rows: list[dict[int, str]]) -> None:
    """Raise an error for a column that goes from 908 to 1.231, say, and proves no decimal mark.

    Other columns have shown that the file uses decimal points, so only such a jump raises a doubt.
    """
    for above, below in itertools.pairwise(rows):
        for place, number in below.items():
            if GROUPED["."].fullmatch(number) and HUNDREDS.fullmatch(above.get(place, "")):
                column = [{place: row[place]} for row in rows if place in row]
                if not _proven_marks(column):
                    raise _point_in_doubt(number)


def _point_in_doubt(number: str) -> ValueError:
    return ValueError(
        f"the point in {number!r}, among whole numbers, may mark decimals or thousands: "
        "give `decimal='.'` for decimals, or `decimal=','` for thousands"
    )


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

"""A sheet: the lines of a text file, or of one page of a workbook, and the limits on its size."""

import csv
import re
from typing import NamedTuple

MAX_BYTES = 256 * 2**20
MAX_ROWS = 5_000_000
MAX_CELLS = 100_000_000
MAX_LINE = 100_000  # characters
TRAILING_COMMENT = re.compile(r"(?<=[\d.])\s+(?:#|//|%)\s.*")


class Sheet(NamedTuple):
    """The lines of a text file or of a worksheet, and how to split them into cells.

    Attributes:
        lines: One for each line of the file, so that messages can give a line's number.
        separator: The character between cells. A space stands for any run of blanks.
        description: The format in words, such as "utf-8 text, separated by tabs".
        name: The name of a workbook's sheet. It is empty for a text file.
        is_one_history: Whether it is a simulation's output, which never holds a second specimen.
        unit_style: What a simulation's log calls its system of units, such as "si".
    """

    lines: list[str]
    separator: str
    description: str
    name: str = ""
    is_one_history: bool = False
    unit_style: str = ""

    def cells(self, line: int) -> list[str]:
        """The cells of the line with this number, counted from 1."""
        text = self.lines[line - 1]
        return split_cells(TRAILING_COMMENT.sub("", text) if " " in text else text, self.separator)

    def quote(self, line: int) -> str:
        return f"line {line} ({self.lines[line - 1].strip()[:40]!r})"


def split_cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    if separator == " ":
        line = line.strip().replace("\t", " ")
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def check_limit(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise ValueError(f"its {count:,} {things} are over the limit of {limit:,}")

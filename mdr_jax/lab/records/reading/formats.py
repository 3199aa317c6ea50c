"""Turns a file into sheets: a delimited text, a solver's output, or the pages of a workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mdr_jax.lab.records.reading import calculix, lammps_log
from mdr_jax.lab.records.reading.numbers import looks_like_number, number_parser
from mdr_jax.lab.records.reading.sheet import (
    MAX_BYTES,
    MAX_CELLS,
    MAX_LINE,
    MAX_ROWS,
    Sheet,
    check_limit,
    split_cells,
)

# Output that is not a plain table needs a function to recognise it, and one to make it a table.
TEXT_FORMATS = (
    (calculix.is_calculix, calculix.calculix_sheet),
    (lammps_log.is_lammps_log, lammps_log.thermo_sheet),
)
# With more code pages to choose from, the "µm" of Windows comes out as a Chinese character.
ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
LINES_OF_TEXT = re.compile(r"[^\0\r\n]*+[\r\n][^\0]*+\0*")  # a wrong UTF-16 has no line ends
# The weight of each separator. Commas and spaces count for less, since they also occur in cells.
SEPARATORS = {"\t": 1.3, ";": 1.3, "|": 1.3, ",": 1.05, " ": 1.0}
SEPARATOR_NAMES = {"\t": "tabs", " ": "spaces"}
WHOLLY_QUOTED = re.compile(r'\s*"((?:[^"]|"")*)"[,;\s]*')
BARE_DECIMAL_COMMA = re.compile(r'^([-+]?\d+,\d[^",]*)(?=(?:,"[^"]*")+$)')
ZIP, COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MAX_UNPACKED = 4 * MAX_BYTES
STYLES = "xl/styles.xml"
# The built-in format 46, [h]:mm:ss, or a custom one like it. "0" in either place is a plain number.
DURATION_FORMAT = re.compile(rb'(?<=numFmtId=")46(?=")|(?<=formatCode=")[^"]*\[[hmsHMS]+\][^"]*')
AS_PLAIN_TEXT = str.maketrans('\t\r\n"', "   '")  # so that a line splits into the same cells


def read_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        # A pipe or a device reports no size, so the number of bytes to read is limited too.
        content = b"" if path.stat().st_size > MAX_BYTES else file.read(MAX_BYTES + 1)
    if max(len(content), path.stat().st_size) > MAX_BYTES:
        raise ValueError(f"the file is over the limit of {MAX_BYTES >> 20} MiB")
    if not content.strip():
        raise ValueError("the file is empty")
    return content


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP, COMPOUND_FILE))


def sheets_in(content: bytes, sheet_name: str | None, encoding: str | None) -> list[Sheet]:
    """The one sheet of a text file, or those of a workbook that hold columns of numbers."""
    if is_workbook(content):
        return _workbook_sheets(content, sheet_name)
    text, encoding = _decoded(content, encoding)
    check_limit(max(text.count("\n"), text.count("\r")), MAX_ROWS, "rows")
    lines = re.split("\r*\n|\r", text.rstrip("\0\x1a").lstrip("\ufeff"))
    if max(map(len, lines)) > MAX_LINE:
        raise ValueError(f"a line is over the limit of {MAX_LINE:,} characters; data go in columns")
    readers = (sheet_of for is_of_format, sheet_of in TEXT_FORMATS if is_of_format(lines))
    sheet = next(readers, lambda lines: _delimited_sheet(lines, encoding))(lines)
    return [_without_unfinished_line(sheet) if lines[-1].strip() else sheet]


def _decoded(content: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    from charset_normalizer import from_bytes

    allowed = [encoding] if encoding else ENCODINGS
    matches = from_bytes(content, cp_isolation=allowed, threshold=np.inf, enable_fallback=False)
    texts = [x for x in matches if LINES_OF_TEXT.fullmatch(str(x))]
    # The library ranks by language, but other text is all but never valid UTF-8 by chance.
    if (found := min(texts, key=lambda x: x.encoding != "utf_8", default=None)) is None:
        raise ValueError(
            f"this is neither a workbook nor lines of {encoding or 'Unicode or Windows-1252'} "
            "text: if it is text in another code page, give `encoding`"
        )
    return str(found), found.encoding.replace("_", "-")


def _delimited_sheet(lines: list[str], encoding: str) -> Sheet:
    """The sheet, with the separator that makes its lines look most like rows of numbers."""
    sample = _sample(lines)
    if sum(bool(WHOLLY_QUOTED.fullmatch(line)) for line in sample) > len(sample) / 2:
        lines = list(map(_unquoted, lines))
        sample = _sample(lines)
    separator = max(SEPARATORS, key=lambda x: SEPARATORS[x] * _row_likeness(sample, x))
    name = SEPARATOR_NAMES.get(separator, repr(separator))
    return Sheet(lines, separator, f"{encoding} text, separated by {name}")


def _sample(lines: list[str]) -> list[str]:
    """Up to some hundreds of lines, from all over the file.

    The step is odd, so that it does not meet only the blank lines of a double-spaced file.
    """
    return [line for line in lines[:: len(lines) // 100 | 1] if line.strip()]


def _unquoted(line: str) -> str:
    """Undo what a spreadsheet does to a line that it took for a single cell.

    It also drops the quotes of the line's first cell, whose decimal comma would then split it.
    """
    match = WHOLLY_QUOTED.fullmatch(line)
    return BARE_DECIMAL_COMMA.sub(r'"\1"', match[1].replace('""', '"')) if match else line


def _row_likeness(lines: list[str], separator: str) -> float:
    """A line of two or more numbers scores 0.5 to 1, by the part of its cells that they fill."""
    score = 0.0
    for line in lines:
        cells = [cell for cell in split_cells(line, separator) if cell.strip()]
        numbers = sum(map(looks_like_number, cells))
        score += 0.5 + 0.5 * numbers / len(cells) if numbers >= 2 else 0.0
    return score


def _without_unfinished_line(sheet: Sheet) -> Sheet:
    """Drop the last line of a file that has no final line break, if its last number was cut short.

    That happens when a file is copied while it is being written. The number then has fewer digits
    than the five above it, and is far from their course. A zero counts only below numbers that
    begin with one.
    """
    rows = [split_cells(line, sheet.separator) for line in sheet.lines[-6:]]
    if len(rows) < 6 or len(set(map(len, rows))) > 1 or not rows[-1]:
        return sheet
    *above, last = (row[-1].strip() for row in rows)
    *course, value = map(number_parser(".,"), (*above, last))
    is_short = len(last) < min(map(len, above)) and (value != 0 or above[-1].startswith(last))
    if not (is_short and abs(value - course[-1]) > 5 * abs(np.diff(course)).max()):
        return sheet
    note = f"; line {len(sheet.lines)} is dropped, since it ends in the unfinished number {last!r}"
    return sheet._replace(lines=sheet.lines[:-1], description=sheet.description + note)


def _workbook_sheets(content: bytes, wanted: str | None) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    with _explained("the workbook cannot be read"):
        content = _checked_archive(content) if content.startswith(ZIP) else content
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    if wanted is not None and wanted not in book.sheet_names:
        raise ValueError(f"`sheet`: {wanted!r} is not one of {book.sheet_names}")
    sheets = [_worksheet(book, name) for name in book.sheet_names if wanted in (None, name)]
    if with_numbers := [x for x in sheets if _row_likeness(x.lines[:500], "\t") > 1]:
        return with_numbers
    raise ValueError("no sheet holds columns of numbers")


@contextmanager
def _explained(failure: str) -> Iterator[None]:
    """Turn whatever the workbook library raises into a ValueError."""
    try:
        yield
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        is_large = "cell limit" in str(error).lower()
        cause = f"it spans over the limit of {MAX_CELLS:,} cells" if is_large else error
        raise ValueError(f"{failure} ({cause}); save the table alone, or as CSV") from None


def _checked_archive(content: bytes) -> bytes:
    """The workbook, if it is not too large, with its durations formatted as plain numbers.

    The library panics on a duration that is out of range, even in a column that is not used.
    """
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED:
        raise ValueError(f"it unpacks to over the limit of {MAX_UNPACKED >> 20} MiB")
    styles = archive.read(STYLES) if STYLES in archive.namelist() else b""
    if not DURATION_FORMAT.search(styles):
        return content
    repacked = io.BytesIO()
    with zipfile.ZipFile(repacked, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        copy.writestr(STYLES, DURATION_FORMAT.sub(b"0", styles))
        for name in set(archive.namelist()) - {STYLES}:
            copy.writestr(name, archive.read(name))
    return repacked.getvalue()


def _worksheet(book: Any, name: str) -> Sheet:
    with _explained(f"sheet {name!r} of the workbook cannot be read; `sheet` picks another"):
        page = book.get_sheet_by_name(name, load_merged_cells=False)
        # The library limits only the filled block, but `rows` also covers the empty area before it.
        check_limit(page.total_height, MAX_ROWS, "rows")
        check_limit(page.total_height * page.total_width, MAX_CELLS, "cells")
        rows = page.to_python(skip_empty_area=False)
    lines = ["\t".join(str(cell).translate(AS_PLAIN_TEXT) for cell in row) for row in rows]
    return Sheet(lines, "\t", f"sheet {name!r} of a workbook", name)

"""Reads a file's bytes, recognises its format, and turns it into the sheets of `sheet.py`."""

import re
from pathlib import Path

from mdr_jax.io.formats.calculix import calculix_sheet, is_calculix
from mdr_jax.io.formats.lammps_log import is_lammps_log, thermo_sheet
from mdr_jax.io.formats.sheet import MAX_BYTES, MAX_LINE, MAX_ROWS, Sheet, check_limit
from mdr_jax.io.formats.text import decode, delimited_sheet, without_unfinished_line
from mdr_jax.io.formats.workbook import is_workbook, workbook_sheets

# Output that is not a plain table needs a function to recognise it, and one to make it a table.
TEXT_FORMATS = ((is_calculix, calculix_sheet), (is_lammps_log, thermo_sheet))


def read_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        # A pipe or a device reports no size, so the number of bytes to read is limited too.
        content = b"" if path.stat().st_size > MAX_BYTES else file.read(MAX_BYTES + 1)
    if max(len(content), path.stat().st_size) > MAX_BYTES:
        raise ValueError(f"the file is over the limit of {MAX_BYTES >> 20} MiB")
    if not content.strip():
        raise ValueError("the file is empty")
    return content


def open_source(content: bytes, sheet_name: str | None, encoding: str | None) -> list[Sheet]:
    """The one sheet of a text file, or those of a workbook that hold columns of numbers."""
    if is_workbook(content):
        return workbook_sheets(content, sheet_name)
    text, encoding = decode(content, encoding)
    lines = _split_lines(text)
    readers = (sheet_of for is_of_format, sheet_of in TEXT_FORMATS if is_of_format(lines))
    sheet = next(readers, lambda lines: delimited_sheet(lines, encoding))(lines)
    return [without_unfinished_line(sheet) if lines[-1].strip() else sheet]


def _split_lines(text: str) -> list[str]:
    check_limit(max(text.count("\n"), text.count("\r")), MAX_ROWS, "rows")
    if "\0" in text.rstrip("\0"):
        raise ValueError("this is neither a text table nor a workbook")
    lines = re.split("\r*\n|\r", text.rstrip("\0\x1a").lstrip("\ufeff"))
    if max(map(len, lines)) > MAX_LINE:
        raise ValueError(f"a line is over the limit of {MAX_LINE:,} characters; data go in columns")
    return lines

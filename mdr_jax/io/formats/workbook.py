"""The sheets of a workbook, as lines of cells separated by tabs."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mdr_jax.io.formats.sheet import MAX_BYTES, MAX_CELLS, MAX_ROWS, Sheet, check_limit
from mdr_jax.io.formats.text import row_likeness

ZIP, COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MAX_UNPACKED = 4 * MAX_BYTES
STYLES = "xl/styles.xml"
# The built-in format 46, [h]:mm:ss, or a custom one like it. "0" in either place is a plain number.
DURATION_FORMAT = re.compile(rb'(?<=numFmtId=")46(?=")|(?<=formatCode=")[^"]*\[[hmsHMS]+\][^"]*')
AS_PLAIN_TEXT = str.maketrans('\t\r\n"', "   '")  # so that a line splits into the same cells


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP, COMPOUND_FILE))


def workbook_sheets(content: bytes, wanted: str | None) -> list[Sheet]:
    """The sheets that hold columns of numbers. If `wanted` names a sheet, only that one is read."""
    from python_calamine import CalamineWorkbook

    with _explained("the workbook cannot be read"):
        if content.startswith(ZIP):
            _check_unpacked_size(content)
            content = _with_durations_as_numbers(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    if wanted is not None and wanted not in book.sheet_names:
        raise ValueError(f"`sheet`: {wanted!r} is not one of {book.sheet_names}")
    sheets = [_sheet(book, name) for name in book.sheet_names if wanted in (None, name)]
    with_tables = [sheet for sheet in sheets if _has_table(sheet)]
    if not with_tables:
        raise ValueError("no sheet holds columns of numbers")
    return with_tables


@contextmanager
def _explained(failure: str) -> Iterator[None]:
    """Turn whatever the workbook library raises into a ValueError."""
    try:
        yield
    except Exception as error:  # damaged archives raise many kinds
        cause = str(error)
        if "cell limit" in cause.lower():
            cause = f"it spans over the limit of {MAX_CELLS:,} cells"
        raise ValueError(f"{failure} ({cause})") from None
    except BaseException as error:
        # A panic in Rust is no Exception, and its class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        raise ValueError(
            f"{failure} ({error}). A date or a duration may be out of range: "
            "format that cell as a number, or save the sheet as CSV"
        ) from None


def _check_unpacked_size(content: bytes) -> None:
    parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
    if sum(part.file_size for part in parts) > MAX_UNPACKED:
        raise ValueError(f"it unpacks to over the limit of {MAX_UNPACKED >> 20} MiB")


def _with_durations_as_numbers(content: bytes) -> bytes:
    """The workbook, with every cell that is formatted as a duration changed to a plain number.

    The library panics on a duration that is out of range, even in a column that is not used.
    """
    archive = zipfile.ZipFile(io.BytesIO(content))
    styles = archive.read(STYLES) if STYLES in archive.namelist() else b""
    if not DURATION_FORMAT.search(styles):
        return content
    repacked = io.BytesIO()
    with zipfile.ZipFile(repacked, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        copy.writestr(STYLES, DURATION_FORMAT.sub(b"0", styles))
        for name in set(archive.namelist()) - {STYLES}:
            copy.writestr(name, archive.read(name))
    return repacked.getvalue()


def _sheet(book: Any, name: str) -> Sheet:
    with _explained(f"sheet {name!r} of the workbook cannot be read; `sheet` picks another"):
        page = book.get_sheet_by_name(name, load_merged_cells=False)
        # The library limits only the filled block, but `rows` also covers the empty area before it.
        check_limit(page.total_height, MAX_ROWS, "rows")
        check_limit(page.total_height * page.total_width, MAX_CELLS, "cells")
        rows = page.to_python(skip_empty_area=False)
    lines = ["\t".join(map(_cell_text, row)) for row in rows]
    return Sheet(lines, "\t", f"sheet {name!r} of a workbook", name)


def _cell_text(cell: object) -> str:
    return cell.translate(AS_PLAIN_TEXT) if isinstance(cell, str) else str(cell)


def _has_table(sheet: Sheet) -> bool:
    return sum(row_likeness(line, "\t") > 0 for line in sheet.lines[:500]) >= 4

"""A file as rows of cells, whatever its encoding, separator or container."""

import codecs
import csv
import io
import itertools
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

MAX_BYTES = 256 * 2**20  # also for a workbook once it is unpacked, times four
MAX_ROWS = 5_000_000
MAX_CELLS = 100_000_000
MAX_LINE = 100_000

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp850", "mac_roman", "cp932", "gb18030", "cp949"]
# How much each separator is favoured: commas and spaces also occur inside cells.
SEPARATORS = {"\t": 1.3, ";": 1.3, "|": 1.3, ",": 1.05, " ": 1.0}
NUMBER_LIKE = re.compile(r"[-+−]?(?:\d[\d.,'\xa0\u202f]*(?<![,'])|[.,]\d+)(?:[eEdD][-+]?\d+)?")


class Source(NamedTuple):
    rows: Callable[[], Iterator[tuple[int, str, list[str]]]]  # line number, text, cells
    separator: str  # a space stands for any run of blanks
    description: str


def read_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        content = b"" if path.stat().st_size > MAX_BYTES else file.read(MAX_BYTES + 1)
    if max(len(content), path.stat().st_size) > MAX_BYTES:
        raise ValueError(f"the file is over the limit of {MAX_BYTES >> 20} MiB")
    if not content.strip():
        raise ValueError("the file is empty")
    return content


def open_source(content: bytes, sheet: str | None, encoding: str | None) -> Source:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(content, sheet)
    text, encoding = _decode(content, encoding)
    _check_rows(max(text.count("\n"), text.count("\r")))
    if "\0" in text.rstrip("\0"):
        raise ValueError("this is neither a text table nor a workbook")
    lines = re.split("\r*\n|\r", text.rstrip("\0\x1a").lstrip("\ufeff"))
    if max(map(len, lines)) > MAX_LINE:
        raise ValueError(f"a line is over the limit of {MAX_LINE:,} characters; data go in columns")
    sample = lines[:: len(lines) // 300 + 1]
    separator = max(
        SEPARATORS, key=lambda s: SEPARATORS[s] * sum(_numeric_share(x, s) for x in sample)
    )

    def rows() -> Iterator[tuple[int, str, list[str]]]:
        return ((i, line, split(line, separator)) for i, line in enumerate(lines, 1))

    name = {"\t": "tabs", " ": "spaces"}.get(separator, repr(separator))
    return Source(rows, separator, f"{encoding} text, separated by {name}")


def split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    line = line.strip().replace("\t", " ") if separator == " " else line
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _numeric_share(line: str, separator: str) -> float:
    cells = [cell.strip() for cell in split(line, separator) if cell.strip()]
    numbers = sum(bool(NUMBER_LIKE.fullmatch(re.sub(r"(?<=\d) (?=\d{3}\b)", "", c))) for c in cells)
    return (0.5 + 0.5 * numbers / len(cells)) * (numbers >= 2) if cells else 0.0


def _check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise ValueError(f"its {rows:,} rows are over the limit of {MAX_ROWS:,}")


def _decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    marked = next(
        (name for mark, name in BYTE_ORDER_MARKS.items() if content.startswith(mark)), None
    )
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if not marked and max(even, odd) > len(content[:2000]) / 4:
        marked = "utf-16-le" if odd > even else "utf-16-be"
    chosen = encoding or marked or "utf-8"
    try:
        return content.decode(chosen), chosen
    except LookupError:
        raise ValueError(f"--encoding: {chosen!r} is not an encoding") from None
    except UnicodeError as error:
        if encoding or marked:
            raise ValueError(f"it is not valid {chosen} ({error}); try --encoding") from None
    chosen = _code_page(content)
    return content.decode(chosen, errors="replace"), chosen


def _code_page(content: bytes) -> str:
    """A header is too short for statistics alone, so a page that spells out units wins."""
    import charset_normalizer

    lines = (line for line in content[: 2**20].splitlines() if not line.isascii())
    sample = b"\n".join(itertools.islice(lines, 50))
    likely = charset_normalizer.from_bytes(sample, cp_isolation=CODE_PAGES)

    def merit(page: str) -> tuple[int, int]:
        text = sample.decode(page, errors="replace")
        units = re.findall(r"(?<![^\W_])[µμ][mN]\b|m[²³]|\b(?:мм|мкм|кН|Н|毫米)\b", text)
        return len(units), -text.count("\ufffd")

    return max([*(match.encoding for match in likely), *CODE_PAGES], key=merit)


def _check_archive(archive: zipfile.ZipFile) -> None:
    """Refuse a workbook by what it declares, before it is unpacked into a dense table."""
    if sum(part.file_size for part in archive.infolist()) > 4 * MAX_BYTES:
        raise ValueError(f"the workbook unpacks to over the limit of {MAX_BYTES >> 18} MiB")
    for name in (name for name in archive.namelist() if "worksheets/" in name):
        with archive.open(name) as sheet:
            corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
        columns = sum((c - 64) * 26**i for i, c in enumerate(corner[1][::-1])) if corner else 0
        if corner and columns * int(corner[2]) > MAX_CELLS:
            raise ValueError(f"a sheet spans over the limit of {MAX_CELLS:,} cells")


def _workbook(content: bytes, sheet: str | None) -> Source:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            _check_archive(zipfile.ZipFile(io.BytesIO(content)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in book.sheet_names:
            raise ValueError(f"--sheet: {sheet!r} is not one of {book.sheet_names}")
        sheets = {
            name: book.get_sheet_by_name(name) for name in ([sheet] if sheet else book.sheet_names)
        }
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise ValueError(f"the workbook cannot be read ({error})") from None
    _check_rows(max((each.total_height for each in sheets.values()), default=0))
    tables = {name: each.to_python(skip_empty_area=False) for name, each in sheets.items()}

    def has_table(rows: list) -> bool:
        numeric = (_numeric_share("\t".join(map(str, row)), "\t") > 0 for row in rows[:500])
        return sum(numeric) >= 4

    names = [name for name, rows in tables.items() if has_table(rows)]
    if len(names) != 1:
        cause = f"sheets {names} all hold numbers: choose one with --sheet"
        raise ValueError(cause if names else "no sheet holds columns of numbers")

    def rows() -> Iterator[tuple[int, str, list[str]]]:
        for i, row in enumerate(tables[names[0]], 1):
            cells = [str(cell) for cell in row]
            yield i, "\t".join(cells), cells

    return Source(rows, "\t", f"sheet {names[0]!r} of a workbook")

"""Turns a plain text file into a sheet, whose lines can be split into cells.

`decode` finds the encoding of the bytes. `delimited_sheet` then finds the separator between the
cells, and repairs two things that would spoil the splitting: quotation marks around whole lines,
and cells that are left blank in columns that are aligned with spaces.
"""

import codecs
import itertools
import re

from mdr_jax.io.formats.sheet import Sheet, split_cells
from mdr_jax.io.tables.numbers import looks_like_number

# The weight of each separator. Commas and spaces count for less, since they also occur in cells.
SEPARATORS = {"\t": 1.3, ";": 1.3, "|": 1.3, ",": 1.05, " ": 1.0}
SEPARATOR_NAMES = {"\t": "tabs", " ": "spaces"}
CELL = re.compile(r"\S+")
WHOLLY_QUOTED = re.compile(r'\s*"((?:[^"]|"")*)"[,;\s]*')
ONLY_FIRST_CELL_BARE = re.compile(r'([^",]*(?:,\d[^",]*)?)((?:,"[^"]*")+)')
QUOTED_DECIMAL_COMMA = re.compile(r'"[-+]?\d+,\d')
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
ROWS_TO_COMPARE = 5
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp850", "mac_roman", "cp932", "gb18030", "cp949"]


def delimited_sheet(lines: list[str], encoding: str) -> Sheet:
    """The sheet, with the separator that makes its lines look most like rows of numbers."""
    description = f"{encoding} text"
    if _is_quoted_twice(_sample(lines)):
        lines = _unquoted(lines)
        description += " with each line in quotes"
    sample = _sample(lines)

    def merit(separator: str) -> float:
        return SEPARATORS[separator] * sum(row_likeness(line, separator) for line in sample)

    separator = max(SEPARATORS, key=merit)
    if separator == " ":
        lines = _with_blank_cells_marked(lines, sample)
    name = SEPARATOR_NAMES.get(separator, repr(separator))
    return Sheet(lines, separator, f"{description}, separated by {name}")


def without_unfinished_line(sheet: Sheet) -> Sheet:
    """Drop the last line of a file that has no final line break, if its last number was cut short.

    That happens when a file is copied while it is being written. The number then has fewer digits
    than those above it, and is far from their course. A zero counts only below numbers that begin
    with one.
    """
    rows = [split_cells(line, sheet.separator) for line in sheet.lines[-ROWS_TO_COMPARE - 1 :]]
    if len(rows) <= ROWS_TO_COMPARE or len(set(map(len, rows))) > 1 or not rows[-1]:
        return sheet
    *above, last = (row[-1].strip() for row in rows)
    try:
        *course, value = (float(cell.replace(",", ".")) for cell in (*above, last))
    except ValueError:
        return sheet
    step = max(abs(b - a) for a, b in itertools.pairwise(course))
    is_short = len(last) < min(map(len, above)) and (value != 0 or above[-1].startswith(last))
    if not (is_short and abs(value - course[-1]) > 5 * step):
        return sheet
    note = f"; line {len(sheet.lines)} is dropped, since it ends in the unfinished number {last!r}"
    return sheet._replace(lines=sheet.lines[:-1], description=sheet.description + note)


def row_likeness(line: str, separator: str) -> float:
    """How much a line looks like a row of data when it is split at this separator.

    The score is 0 for a line with fewer than two numbers. Otherwise it rises from 0.5 to 1 with the
    fraction of the filled cells that are numbers.
    """
    if len(pieces := split_cells(line, separator)) < 2:
        return 0.0
    cells = [cell for cell in pieces if cell.strip()]
    numbers = sum(map(looks_like_number, cells))
    return 0.5 + 0.5 * numbers / len(cells) if numbers >= 2 else 0.0


def _sample(lines: list[str]) -> list[str]:
    """Up to some hundreds of lines, from all over the file.

    The step is odd, so that it does not meet only the blank lines of a double-spaced file.
    """
    return [line for line in lines[:: len(lines) // 100 | 1] if line.strip()]


def _with_blank_cells_marked(lines: list[str], sample: list[str]) -> list[str]:
    """Put a dash in each blank cell of aligned columns, or the cells to its right would shift."""
    rows = [line for line in [*lines[:50], *sample] if row_likeness(line, " ") == 1]
    full_row = list(CELL.finditer(max(rows, key=lambda row: len(row.split()), default="")))
    if all(_marked(row, full_row) == row for row in rows):
        return lines
    return [_marked(line, full_row) for line in lines]


def _marked(line: str, full_row: list[re.Match[str]]) -> str:
    """The line with a dash in each blank cell, if its numbers stand below those of a full row.

    full row   0.1   2.5   0.1   2.7
    before                 0.2   3.9
    after      - - 0.2 3.9
    """
    cells = list(CELL.finditer(line))
    # A specimen that has ended leaves two cells blank: its displacement and its force.
    holds_a_specimen = len(cells) >= 2
    lacks_a_specimen = len(full_row) - len(cells) >= 2
    if not (holds_a_specimen and lacks_a_specimen) or row_likeness(line, " ") < 1:
        return line
    for edge in (re.Match.end, re.Match.start):
        by_edge = {edge(cell): cell[0] for cell in cells}
        placed = [by_edge.get(edge(cell), "-") for cell in full_row]
        is_aligned = len(placed) - placed.count("-") == len(cells)
        if is_aligned and "  " in line.rstrip() and "-" in placed[: len(cells)]:
            return " ".join(placed)
    return line


def _is_quoted_twice(sample: list[str]) -> bool:
    """Whether most lines stand wholly in quotes, as when a spreadsheet took each for one cell."""
    return sum(bool(WHOLLY_QUOTED.fullmatch(line)) for line in sample) > len(sample) / 2


def _unquoted(lines: list[str]) -> list[str]:
    lines = [_without_outer_quotes(line) for line in lines]
    # The spreadsheet also drops the first cell's quotes, so its decimal comma would split it.
    rows = [line for line in _sample(lines) if QUOTED_DECIMAL_COMMA.search(line)]
    if rows and all(ONLY_FIRST_CELL_BARE.fullmatch(row) for row in rows):
        return [_with_first_cell_quoted(line) for line in lines]
    return lines


def _without_outer_quotes(line: str) -> str:
    match = WHOLLY_QUOTED.fullmatch(line)
    return match[1].replace('""', '"') if match else line


def _with_first_cell_quoted(line: str) -> str:
    match = ONLY_FIRST_CELL_BARE.fullmatch(line)
    return f'"{match[1]}"{match[2]}' if match else line


def decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    marked = _marked_encoding(content)
    chosen = encoding or marked or "utf-8"
    try:
        return content.decode(chosen), chosen
    except LookupError:
        raise ValueError(f"`encoding`: {chosen!r} is not an encoding") from None
    except UnicodeError as error:
        if encoding or marked:
            raise ValueError(f"it is not valid {chosen} ({error}); try `encoding`") from None
    chosen = _code_page(content)
    return content.decode(chosen, errors="replace"), chosen


def _marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16."""
    for mark, name in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return name
    start = content[:2000]
    even_zeros, odd_zeros = start[0::2].count(0), start[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(start) / 4:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def _code_page(content: bytes) -> str:
    """Guess the legacy encoding of a file that is not valid UTF-8.

    The few characters outside ASCII in a heading are too little for a statistical guess alone. So
    the code page wins in which they spell the most units, such as "µm".
    """
    import charset_normalizer

    lines = (line for line in content[: 2**20].splitlines() if not line.isascii())
    sample = b"\n".join(itertools.islice(lines, 50))
    likely = charset_normalizer.from_bytes(sample, cp_isolation=CODE_PAGES)

    def merit(page: str) -> tuple[int, int]:
        text = sample.decode(page, errors="replace")
        units = re.findall(r"(?<![^\W_])[µμ][mN]\b|m[²³]|\b(?:мм|мкм|[кмМ]?Н|毫米)\b", text)
        return len(units), -text.count("\ufffd")

    return max([*(match.encoding for match in likely), *CODE_PAGES], key=merit)

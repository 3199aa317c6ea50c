"""Column labels from the lines above a table, and the name and unit inside a label."""

import re
from typing import NamedTuple

from mdr_jax.files.source import split
from mdr_jax.files.units import Unit, parse_unit

COMMENT = re.compile(r"""\s*"?(?:#(?!N/A|VALUE|DIV|REF|NUM|NAME)|%|//|!|\*(?!.*\w\*)|\$)""")
BRACKETED = re.compile(r"[(\[{（]\s*([^()\[\]{}（）]*?)\s*[)\]}）]")
PHRASE = re.compile(r"\S+(?: \S+)*")
WORD_AND_UNIT = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?')


class Line(NamedTuple):
    number: int
    text: str
    cells: list[str]
    numbers: list[float]
    numeric: tuple[int, ...]  # the cells that hold a finite number
    is_comment: bool


class Label(NamedTuple):
    name: str
    unit: Unit | None
    unknown_unit: str = ""  # what stands where a unit would, if it is none that we know


def labels_of(above: list[Line], row: Line, numeric: tuple[int, ...], separator: str) -> list[str]:
    """One label for each numeric column of `row`; empty ones if the lines above give none."""
    fitting = [
        (line, cells) for line in above if (cells := _heading(line, row, numeric, separator))
    ]
    units = [cells for _, cells in fitting[-2:] if _is_units_row(cells)]
    names = [(line, cells) for line, cells in fitting if cells not in units]
    labels = [""] * len(numeric)
    if names:
        # A comment that happens to have the right number of words is a last resort.
        line, labels = ([pair for pair in names[-3:] if not pair[0].is_comment] or names)[-1]
        if names[-1][0].is_comment and any(parse_label(cell).unit for cell in names[-1][1]):
            line, labels = names[-1]
        wrapped = [x for x in above if x.number == line.number - 1 and x.text.startswith("    ")]
        if separator == " " and wrapped:
            upper = _by_alignment(wrapped[0].text, row.text)
            labels = [
                f"{upper[i]} {label}".strip() for i, label in zip(numeric, labels, strict=True)
            ]
    if units:
        symbols = [_unwrap(cell) for cell in units[-1]]
        labels = [f"{a} ({b})".strip() if b else a for a, b in zip(labels, symbols, strict=True)]
    return labels


def parse_label(label: str) -> Label:
    """The unit may be in brackets, or last after a slash, an underscore, a comma or a space."""
    bracketed = list(BRACKETED.finditer(label))
    for match in reversed(bracketed):
        if unit := _unit_in(match[1]):
            return Label((label[: match.start()] + label[match.end() :]).strip(), unit)
    if bracketed and bracketed[-1].end() == len(label) and bracketed[-1][1] not in ("", "-", "1"):
        return Label(label[: bracketed[-1].start()].strip(), None, bracketed[-1][1])
    for cut in re.finditer(r"\s+in\s+|\s*[/_,:]\s*|\s+", label):
        if cut.start() and _is_common(unit := parse_unit(label[cut.end() :])):
            return Label(label[: cut.start()], unit)
    return Label(label, None)


def _unit_in(text: str) -> Unit | None:
    unit = parse_unit(text)
    if unit and unit.kind == "force" and text == "MN":  # shouted millinewtons, or meganewtons
        return None
    return unit


def _is_common(unit: Unit | None) -> bool:
    """Outside brackets, many a short word is also some unit."""
    if unit is None or unit.symbol == "MN":
        return False
    return unit.kind != "other" or bool(
        re.fullmatch(r"(?i)m?[sv]|sec|min|.+/(?:s|min)|.+3", unit.symbol)
    )


def _unwrap(cell: str) -> str:
    match = BRACKETED.fullmatch(cell)
    return (match[1] if match else cell).strip("-").strip()


def _is_units_row(cells: list[str]) -> bool:
    known = [
        _is_common(parse_unit(_unwrap(cell))) or bool(BRACKETED.fullmatch(cell)) for cell in cells
    ]
    others = [cell for cell, is_known in zip(cells, known, strict=True) if not is_known]
    return sum(known) >= min(2, len(cells) / 2) and all(len(cell) <= 6 for cell in others)


def _heading(line: Line, row: Line, numeric: tuple[int, ...], separator: str) -> list[str] | None:
    """The line's cells over the numeric columns, if it can be a heading for them."""
    text = re.sub(r"^\s*[#%/!*$]+(?![,;\t])", lambda mark: " " * len(mark[0]), line.text)
    if separator != " ":
        cells = split(text, separator) if line.is_comment else line.cells
        if len(cells) > len(row.cells) and separator == ",":  # commas inside brackets or names
            cells = re.split(r",(?![^(\[]*[)\]])(?! [a-zA-Z] component)", text.rstrip(", "))
        fits = numeric[-1] < len(cells) and not "".join(cells[len(row.cells) :]).strip()
        options = [cells] if fits else []
    else:
        options = []
    if separator in " \t":
        spaced = [
            PHRASE.findall(text),
            WORD_AND_UNIT.findall(text),
            re.findall(r"\S.*?[)\]]", text),
        ]
        options += [cells for cells in spaced if len(cells) == len(row.cells)]
    for cells in options:
        chosen = [cells[i].strip().strip("\"'").strip() for i in numeric]
        wordy = sum(bool(re.search(r"[^\W\d_]", cell)) for cell in chosen)
        if wordy >= min(2, len(chosen)) or (wordy and not line.numeric and _is_units_row(chosen)):
            return chosen
    return None


def _by_alignment(text: str, row: str) -> list[str]:
    """The phrases of a line, each given to the column of `row` whose right edge is nearest."""
    edges = [match.end() for match in re.finditer(r"\S+", row)]
    cells = [""] * len(edges)
    for phrase in PHRASE.finditer(text):
        cells[min(range(len(edges)), key=lambda i: abs(edges[i] - phrase.end()))] = phrase[0]
    return cells

"""Finds a tablet's *sizes*: its mass, its true density, and the die's diameter or area.

A size that the user gives takes precedence. Otherwise it may come from a column, or from a line
above the table such as one of these:

    Tablet weight: 200 mg
    Die diameter (mm);8
    True density,1.56,g/cm3

`Preamble` searches the file for such values. `Sizes` chooses between those and the user's, and
derives the punch's area and the tablet's solid height from them.
"""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mdr_jax.experiments.tablet.reading.headings import SIZE_NAMES, TABLETS, written_unit
from mdr_jax.experiments.tablet.reading.out_of_die import changes_row_by_row
from mdr_jax.experiments.tablet.reading.settings import PressSettings
from mdr_jax.io.formats.sheet import split_cells
from mdr_jax.io.specimens.parts import Part
from mdr_jax.io.units import kind_of, parse_mass_unit, parse_unit

UNIT = r"[^\W\d_][\w/^³²⁻·*-]*(?: [cm]?m(?:\^?-3|⁻³))?"
BETWEEN = r"[\s:=;]*"
# "Mass: 200 mg", "Mass (mg); 200" or "Mass; mg; 200", after the name.
VALUE = (
    rf"[\s_/,]*(?:[(\[](?P<bracketed>[^)\]]+)[)\]]|{BETWEEN}(?P<before>{UNIT})(?=[\s:=;]))?"
    rf"{BETWEEN}(?P<number>\d+(?:[.,]\d+)*(?:e[-+]?\d+)?|\.\d+)"
    rf"(?:[\s;]*[(\[]?(?P<after>{UNIT})[)\]]?)?(?P<more>[\s;]+\d)?"
)
# The name must begin a cell or a clause, or "Target weight" would be taken for the tablet's.
OPENING = r"(?:^\W*|[;,:(]\s*|\d\s*[^\W\d_][\w/^³²]{0,5}\s+|\d\s+)"
STATEMENTS = {
    name: re.compile(rf"(?i){OPENING}(?:{words})(?![a-z])(?={VALUE})")
    for name, words in SIZE_NAMES.items()
}
# A line on the tooling that gives two widths, as in "Die: 8 mm x 16 mm", or names another shape.
NOT_ROUND = re.compile(
    r"(?i)(?=.*(?:\bdie\b|diam|punch|tool|shape|stempel|matrize|durchmesser))"
    r".*(?:\d ?(?:mm|cm|in)? ?[x×*] ?\d(?![\d.,]* ?\w* (?:deep|depth|high|long))"
    r"|\d ?mm ?(?:by|/) ?[\d.,]+ ?mm|oblong|oval|caplet|capsule|ellip|rectang|square(?! root))"
)
MAYBE_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
Lines = dict[int, str]  # by number, with semicolons between the cells
SHOWN_IN = {
    "diameter": ("mm", 1e-3),
    "punch_area": ("mm²", 1e-6),
    "mass": ("mg", 1e-6),
    "true_density": ("g/cm³", 1e3),
}


class Stated(NamedTuple):
    """The value of a size, and where it comes from.

    Attributes:
        value: The value, which is in SI if it comes from the file. It is NaN if it can be read in
            more than one way. A mass may be an array, with a value for each row.
        source: Where it was found, in words.
    """

    value: Any
    source: str


class Preamble(NamedTuple):
    """The places in a file that may state one tablet's sizes.

    Attributes:
        part: The tablet's first curve in the file, whose columns may include sizes.
        own: The lines between its first row and the rows of the tablet above, or the sheet's top.
        top: The lines above the first row of data on its sheet.
    """

    part: Part
    own: Lines
    top: Lines

    def find(self, name: str) -> Stated | None:
        """A value from a column, from the tablet's own lines, or from the top of the sheet."""
        found = self._in_column(name) or self._in_text(name)
        if name == "diameter":
            self._refuse_other_shapes()
        if not found:
            return None
        values = [x.value for x in found]
        if not np.allclose(values, values[0], rtol=1e-9, atol=0):
            sources = " and ".join(dict.fromkeys(x.source for x in found))
            raise ValueError(
                f"the {name.replace('_', ' ')} in {sources} is not one plain value: give `{name}`"
            )
        return found[0]

    def _refuse_other_shapes(self) -> None:
        for number, text in (self.top | self.own).items():
            if NOT_ROUND.match(text):
                raise ValueError(
                    f"by line {number} ({text.strip('; ')[:40]!r}), the die may not be round: give "
                    "`punch_area`, or `diameter` if it is round"
                )

    def _in_column(self, name: str) -> list[Stated]:
        column = self.part.columns.get(name)
        unit_in_si = column and _unit_in_si(written_unit(column.label), name)
        if column is None or not unit_in_si:
            return []
        if name == "mass" and changes_row_by_row(column) and not np.isnan(column.values).any():
            return [Stated(column.values * unit_in_si, str(column))]
        values = np.unique(column.values[~np.isnan(column.values)])
        return [Stated(float(value) * unit_in_si, str(column)) for value in values]

    def _in_text(self, name: str) -> list[Stated]:
        """The values in the tablet's own lines, or else those at the top of the sheet.

        If the top of the sheet states none, a value between two tablets may be the footer of the
        upper one, so it is ambiguous. If each tablet has a title, a mass at the top is the first
        tablet's alone.
        """
        at_top = list(self._statements(self.top, name))
        own = list(self._statements(self.own, name))
        if own and not at_top:
            return [x._replace(value=np.nan) for x in own]
        is_first_tablets = name == "mass" and any(map(TABLETS.title.match, self.top.values()))
        has_own_title = any(map(TABLETS.title.match, self.own.values()))
        return own or ([] if is_first_tablets and has_own_title else at_top)

    def _statements(self, lines: Lines, name: str) -> Iterator[Stated]:
        has_commas = "decimal commas" in self.part.table.notes
        for number, text in lines.items():
            for match in STATEMENTS[name].finditer(text):
                symbol = match["bracketed"] or match["before"] or match["after"] or ""
                if unit_in_si := _unit_in_si(symbol, name):
                    value = np.nan if match["more"] else _number(match["number"], has_commas)
                    yield Stated(value * unit_in_si, f"line {number} ({text.strip('; ')[:40]!r})")


class Sizes:
    """One tablet's sizes, each looked up only when it is needed.

    `used` records those that were, for the report to the user. A method's `purpose` completes the
    error for a missing size, as in "to turn a force into a pressure, give `diameter`".
    """

    def __init__(self, settings: PressSettings, preamble: Preamble, is_si: bool, rows: int) -> None:
        self.settings, self.preamble, self.is_si, self.rows = settings, preamble, is_si, rows
        self.used: dict[str, Stated] = {}

    def area(self, purpose: str) -> float:
        name = next(iter(self.settings.given("diameter", "punch_area")), None)
        if name is None:
            name = "punch_area" if self._find("punch_area") else "diameter"
        [size] = self._require([name], purpose)
        return size if name == "punch_area" else math.pi * size**2 / 4

    def true_density(self, purpose: str) -> float:
        return self._require(["true_density"], purpose)[0]

    def solid_height(self, purpose: str) -> Any:
        """The thickness that the tablet would have without pores, by row if the mass varies."""
        has_area = self.settings.diameter is None and self._find("punch_area")
        names = ["mass", "true_density"] if has_area else ["mass", "true_density", "diameter"]
        mass, true_density, *_ = self._require(names, purpose)
        mass = mass[: self.rows] if np.ndim(mass) else mass
        return mass / (true_density * self.area(purpose))

    def diameter(self, purpose: str) -> float:
        if self.settings.diameter is None and self._find("punch_area"):
            raise ValueError(f"to {purpose}, the die must be round")
        return self._require(["diameter"], purpose)[0]

    def if_known(self, size: Callable[[str], Any]) -> Any:
        """What one of the methods above gives, or None if the size is missing or ambiguous."""
        try:
            return size("")
        except ValueError:
            return None

    def describe(self) -> list[str]:
        lines = []
        for name, (value, source) in self.used.items():
            symbol, unit_in_si = SHOWN_IN[name] if self.is_si else ("", 1.0)
            amount = f"{np.mean(value) / unit_in_si:.6g} {symbol}".strip()
            amount += " on average, with a value in each row" * np.ndim(value)
            lines.append(f"{name.replace('_', ' ')}: {amount}, {source}")
        return lines

    def _require(self, names: list[str], purpose: str) -> list[Any]:
        found = {name: stated for name in names if (stated := self._find(name))}
        if missing := [f"`{name}`" for name in names if name not in found]:
            more = " (or `punch_area` for the diameter)" if "`diameter`" in missing else ""
            raise ValueError(f"to {purpose}, give {' and '.join(missing)}{more}")
        self.used |= found
        return [found[name].value for name in names]

    def _find(self, name: str) -> Stated | None:
        if (given := getattr(self.settings, name)) is not None:
            return Stated(given, "as given")
        # A size in the file has a unit, so it cannot be combined with columns that have none.
        stated = self.preamble.find(name) if self.is_si else None
        if stated and np.all(stated.value > 0):
            return stated._replace(source=f"from {stated.source}")
        return None


def preamble_of(part: Part, every_part: list[Part]) -> Preamble:
    """The lines above a tablet. `every_part` has all the file's curves, and so its neighbours."""
    neighbours = [x for x in every_part if x.sheet is part.sheet]
    first = int(part.lines.min())
    top = min(int(x.lines.min()) for x in neighbours)
    above = max((int(x.lines.max()) for x in neighbours if x.lines.max() < first), default=0)
    own = _lines(part, above, first if above else top)
    return Preamble(part, own, _lines(part, 0, top))


def _lines(part: Part, after: int, before: int) -> Lines:
    sheet = part.sheet
    texts = dict(enumerate(sheet.lines[after : before - 1], after + 1))
    if sheet.separator == " ":
        return texts
    return {number: "; ".join(split_cells(x, sheet.separator)) for number, x in texts.items()}


def _unit_in_si(symbol: str, name: str) -> float | None:
    """The value in SI of the unit `symbol`, or None if it is not a unit for the size `name`."""
    unit = parse_mass_unit(symbol) or parse_unit(symbol)
    return unit.size if unit and unit.kind == kind_of(name) else None


def _number(text: str, has_decimal_commas: bool) -> float:
    """The number in a text, or NaN if its point or comma may group thousands.

    So "1,234" is ambiguous unless the table has decimal commas, and "1.234" is if it has them.
    """
    grouped = MAYBE_GROUPED.fullmatch(text)
    is_doubtful = grouped and (grouped[1] == ",") != has_decimal_commas
    plain = text.replace(",", ".")
    return np.nan if is_doubtful or plain.count(".") > 1 else float(plain)

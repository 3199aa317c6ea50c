"""Finds a tablet's *sizes*: its mass, its true density, and the die's diameter or area.

A size that the user gives takes precedence. Otherwise it may come from a column, or from a line
above the table that has its name, its value and its unit:

    Tablet weight: 200 mg
    Die diameter (mm);8
    True density,1.56,g/cm3
"""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mdr_jax.lab.records.reading.numbers import GROUPED, number_parser
from mdr_jax.lab.records.reading.press_columns import changes_row_by_row
from mdr_jax.lab.records.reading.press_labels import SIZE_NAMES, written_unit
from mdr_jax.lab.records.reading.press_settings import PressSettings
from mdr_jax.lab.records.reading.specimens import Part
from mdr_jax.lab.records.reading.tables import SPECIMEN_TITLE, Column, Table
from mdr_jax.lab.units import kind_of, parse_mass_unit, parse_unit

UNIT = r"[^\W\d_][\w/^³²⁻·*-]*(?: [cm]?m(?:\^?-3|⁻³))?"
# The name must begin a cell, or "Target weight" would be taken for the tablet's.
STATEMENTS = {
    name: re.compile(
        rf"(?i)(?:^|;)\W*(?:{words})(?![a-z])[\s_/,:=;]*[(\[]?(?P<before>{UNIT})?[)\]]?[\s:=;]+"
        rf"(?P<number>[\d.,]*\d(?:e[-+]?\d+)?)[\s;]*[(\[]?(?P<after>{UNIT})?[)\]]?(?P<more>[\s;]*\d)?"
    )
    for name, words in SIZE_NAMES.items()
}
# A line on the tooling that gives two widths, as in "Die: 8 mm x 16 mm", or names another shape.
OTHER_TOOLING = re.compile(
    r"(?i)(?=.*(?:\bdie\b|diam|punch|tool|shape|stempel|matrize|durchmesser))"
    r".*(?:\d ?(?:mm|cm|in)? ?[x×*] ?\d(?![\d.,]* ?\w* (?:deep|depth|high|long))"
    r"|\d ?mm ?(?:by|/) ?[\d.,]+ ?mm|oblong|oval|caplet|capsule|ellip|rectang|square(?! root)"
    r"|concave|convex)"
)
SHOWN_IN = {
    "diameter": ("mm", 1e-3),
    "punch_area": ("mm²", 1e-6),
    "mass": ("mg", 1e-6),
    "true_density": ("g/cm³", 1e3),
}


class Stated(NamedTuple):
    value: Any  # a mass may have one for each row
    source: str  # where it was found, in words


def stated_size(
    name: str, table: Table, column: Column | None, own: range, top: range
) -> Stated | None:
    """A size in SI, from its `column`, from a tablet's `own` lines, or from the `top` of its sheet.

    If the top states none, a value between two tablets may be the footer of the upper one, so it is
    ambiguous. If each tablet has a title, a mass at the top is the first tablet's alone.
    """
    sheet, found = table.sheet, []
    for line in {*top, *own} if name == "diameter" else ():
        if OTHER_TOOLING.match(sheet.lines[line - 1]):
            raise ValueError(
                f"by {sheet.quote(line)}, the tablet may not be flat and round: give `punch_area` "
                "for another outline, or `diameter` to read it as flat and round"
            )
    if column and (unit := _unit_in_si(written_unit(column.label), name)):
        values = column.values * unit
        if name == "mass" and changes_row_by_row(column) and not np.isnan(values).any():
            return Stated(values, str(column))
        found = [Stated(float(x), str(column)) for x in np.unique(values[~np.isnan(values)])]
    if not found:
        at_top, found = (_in_lines(name, table, lines) for lines in (top, own))
        found = found if at_top else [x._replace(value=np.nan) for x in found]
        has_titles = all(
            any(SPECIMEN_TITLE.match(sheet.lines[x - 1]) for x in y) for y in (top, own)
        )
        found = found or ([] if name == "mass" and has_titles else at_top)
    if found and not np.allclose([x.value for x in found], found[0].value, rtol=1e-9, atol=0):
        sources = " and ".join(dict.fromkeys(x.source for x in found))
        raise ValueError(
            f"the {name.replace('_', ' ')} in {sources} is not one plain value: give `{name}`"
        )
    return found[0] if found and found[0].value > 0 else None


def _in_lines(name: str, table: Table, lines: range) -> list[Stated]:
    """The value is NaN if another number follows it, or if its mark may group thousands."""
    sheet, found = table.sheet, []
    grouped = GROUPED["." if "decimal commas" in table.notes else ","]
    for line in lines:
        text = (" " if sheet.separator == " " else "; ").join(sheet.cells(line))
        for match in STATEMENTS[name].finditer(text):
            if unit := _unit_in_si(match["before"] or match["after"] or "", name):
                is_plain = not (match["more"] or grouped.fullmatch(match["number"]))
                value = number_parser(".,")(match["number"]) if is_plain else np.nan
                found.append(Stated(value * unit, sheet.quote(line)))
    return found


def _unit_in_si(symbol: str, name: str) -> float | None:
    """The value in SI of the unit `symbol`, or None if it is not a unit for the size `name`."""
    unit = parse_mass_unit(symbol) or parse_unit(symbol)
    return unit.size if unit and unit.kind == kind_of(name) else None


class Sizes:
    """One tablet's sizes, each looked up only when it is needed.

    `used` records those that were, for the report to the user. A method's `purpose` completes the
    error for a missing size, as in "to turn a force into a pressure, give `diameter`".
    """

    def __init__(
        self, settings: PressSettings, part: Part, every_part: list[Part], is_si: bool, rows: int
    ) -> None:
        self.settings, self.part, self.is_si, self.rows = settings, part, is_si, rows
        self.used: dict[str, Stated] = {}
        neighbours = [x.lines for x in every_part if x.table.sheet is part.table.sheet]
        above = max((x.max() for x in neighbours if x.max() < part.lines.min()), default=0)
        self.top = range(1, min(map(np.min, neighbours)))
        self.own = range(above + 1, part.lines.min()) if above else self.top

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
        column = self.part.columns.get(name)
        stated = self.is_si and stated_size(name, self.part.table, column, self.own, self.top)
        return Stated(stated.value, f"from {stated.source}") if stated else None

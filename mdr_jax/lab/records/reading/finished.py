"""`mdr.powder.read_tablets`, which reads a table with one finished tablet in each row."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.rules import POSITIVE
from mdr_jax.files import with_home
from mdr_jax.lab.records.reading.channels import (
    check_rows,
    chosen_rows,
    listed,
    matching,
    only_one,
    refuse_totals,
)
from mdr_jax.lab.records.reading.labels import (
    fraction_in,
    has_factor,
    mentions,
    parse_label,
    parse_scaled_unit,
    words_of,
)
from mdr_jax.lab.records.reading.press_columns import changes_row_by_row
from mdr_jax.lab.records.reading.press_labels import (
    AXIAL,
    DENSITY_WORDS,
    FORCE,
    IN_DIE,
    LOWER,
    OUT_OF_DIE,
    POROSITY,
    PRESSURE,
    RELATIVE_DENSITY,
    TRANSFORMED,
    density_unit_of,
    press_role,
    size_of,
    written_unit,
)
from mdr_jax.lab.records.reading.press_settings import NO_COLUMN
from mdr_jax.lab.records.reading.schema import FilePath, errors_prefixed_with, tables_in
from mdr_jax.lab.records.reading.sheet import Sheet
from mdr_jax.lab.records.reading.sizes import OTHER_TOOLING, stated_size
from mdr_jax.lab.records.reading.tables import Column, Table
from mdr_jax.lab.records.tablet import FinishedTablets
from mdr_jax.lab.units import unit_of

OTHER_SHAPES = re.compile(
    r"(?i)\b(?:oblong|oval|caplet|capsule|ellip\w+|rectang\w+|triang\w+|(?:bi-?)?con(?:vex|cave)"
    r"|gewölbt|cup depth|width)(?![a-z])"
)
POWDER = r"material|powder|formul|blend|grade|excipient|product|composition"
LOOSEST, DENSEST = 0.1, 1.05  # the relative densities that a tablet can have
# The kind of unit of each quantity that a table may hold
QUANTITIES = {
    "pressure": "stress", "force": "force", "lower_pressure": "stress", "lower_force": "force",
    "breaking_force": "force", "tensile_strength": "stress", "mass": "mass", "diameter": "length",
    "die_diameter": "length", "thickness": "length", "relative_density": "fraction",
    "porosity": "fraction", "density": "density", "true_density": "density",
}  # fmt: skip
BREAKING = r"hard|break|crush|fractur|failure|ruptur|diametr[ai]|strength|bruch|härte|dureté"
TENSILE = r"tensile|strength|festigkeit|\bts\b"
DIAMETER = r"diameter|diamètre|\bdiam?\b|durchmesser|ø|^d$"
OF_SOLID = r"\btrue|pycno|skelet|helium|particle|theoretical|wahre"
NOMINAL = r"target|nominal|\bset|soll"
OTHER_MEASURES = (
    rf"{IN_DIE}|\b(?:r?sd|std|stdev|sem|cv|ci|min)\b|deviation|error|±|range|(?<!after )ejection"
    r"|take.?off|\bpre.?(?:com|press|force)|wall|radial|\bfill|bulk|tapped|modulus|yield|\bloss"
    r"|minimum|compress\w* (?:thick|height)|under (?:load|pressure)"
)


def read_tablets(
    path: FilePath,
    *,
    true_density: float | None = None,
    diameter: float | None = None,
    mass: float | None = None,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    rows: tuple[int | None, int | None] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> FinishedTablets:
    """Read a table of flat round tablets that have left the die, with one tablet in each row.

    The columns are found by their headings, which need units. A tablet of diameter d, thickness t
    and mass m, which the force P has pressed and the force F has broken, has

        pressure = 4P/(π·d²),    density = 4m/(π·d²·t),    tensile strength = 2F/(π·d·t).

    A column of any of those three takes the place of its formula. The pressure uses the die's
    diameter if that is known. An empty cell gives NaN in whatever needs it. If a whole column is of
    no use for lack of another, a warning says so.

    Args:
        path: A text table or a spreadsheet workbook.
        true_density: The density of the solid without pores in kg/m³, if the file does not state
            it.
        diameter: The die's diameter in m, likewise. Without a column of their own diameters, it is
            taken for the tablets' too.
        mass: The mass of every tablet in kg, likewise.
        columns: For any quantity, the name or the number of its column, or "none" to leave it out.
            The quantities are "pressure", "force", "lower_pressure", "lower_force",
            "breaking_force", "tensile_strength", "mass", "diameter", "die_diameter", "thickness",
            "relative_density", "porosity", "density" and "true_density".
        units: For any of those, its unit in place of the heading's, such as "kp" or "%".
        rows: The first and the last of the rows to read, counted from 1. Either may be None.
        sheet: The name of the sheet to read from a workbook.
        decimal: The decimal mark, "." or ",", if the numbers leave it in doubt.
        encoding: The encoding of a text file, as for `mdr.read_curve`.

    Returns:
        The `FinishedTablets`, in SI.

    Raises:
        ValueError: If the file can be read in more than one way, holds several powders or tablets
            of another shape, or gives neither a density nor a strength.
    """
    sizes = {"true_density": true_density, "die_diameter": diameter, "mass": mass}
    given = {name: size for name, size in sizes.items() if size is not None}
    require(POSITIVE, **given)
    columns, units = dict(columns or {}), dict(units or {})
    check_rows(rows)
    if unknown := {*columns, *units} - QUANTITIES.keys():
        raise ValueError(
            f"`columns` and `units` take {', '.join(QUANTITIES)}, not {min(unknown)!r}"
        )

    path = with_home(path)
    with errors_prefixed_with(str(path)):
        table, sha256 = _only_table(path, sheet, decimal, encoding)
        _refuse_other_shapes(table.sheet)
        kept = np.flatnonzero(chosen_rows(table.lines, 1, rows)[0])
        chosen = {name: x.take(kept) for name, x in choose_columns(table, columns).items()}
        _check_other_columns(table, kept, {*chosen, *columns})
        values: dict[str, Any] = {
            name: _in_si(x, name, units.get(name), table) for name, x in chosen.items()
        }
        if not (rows and rows[1]) and chosen:
            numbers = np.array([column.values for column in chosen.values()])
            refuse_totals(numbers, table.lines[kept], table.sheet)
        top, lacking = range(1, table.lines[0]), sorted(sizes.keys() - given.keys() - chosen.keys())
        found = {x: stated_size(x.removeprefix("die_"), table, None, top, top) for x in lacking}
        stated = {name: size for name, size in found.items() if size}
        values |= {name: value for name, (value, _) in stated.items()} | given
        (pressure, density, strength), lacks = _derived(values, table.lines[kept])

    for lack in lacks:
        warnings.warn(f"{path}: {lack}", stacklevel=2)
    used = [x.number for x in chosen.values()]
    unused = [str(x) for x in table.columns if x.number not in used]
    understood = (
        "; ".join([table.sheet.description, f"{len(kept):,} finished tablets", *table.notes]),
        *(f"{in_words(name)}: {column}" for name, column in chosen.items() if name not in given),
        *(f"{in_words(name)}: from {source}" for name, (_, source) in stated.items()),
        *(f"{in_words(name)}: as given" for name in given),
        *[f"not used: {', '.join(unused)}"] * bool(unused),
    )
    solid = float(np.nanmean(values["true_density"])) if "true_density" in values else None
    return FinishedTablets(pressure, density, strength, solid, True, understood, path, sha256)


def holds_finished_tablets(
    path: FilePath, sheet: str | None, decimal: str | None, encoding: str | None
) -> bool:
    """Whether a file has such a table, and not the record of a press."""
    try:
        with warnings.catch_warnings(action="ignore"):  # whichever reader follows gives them
            table, _ = _only_table(with_home(path), sheet, decimal, encoding)
    except ValueError:
        return False
    roles = [press_role(x.label) for x in table.columns if mentions(x.label, IN_DIE)]
    of_each = ("breaking_force", "tensile_strength", "mass")
    filled = [x.take(~np.isnan(x.values)) for x in table.columns]
    return not {"density", "porosity", "thickness"} & set(roles) and any(
        (quantity_of(x.label) in of_each and len(x.values) > 1 and changes_row_by_row(x))
        or (quantity_of(x.label) and mentions(x.label, OUT_OF_DIE))
        for x in filled
    )


def _only_table(path: Path, *form: str | None) -> tuple[Table, str]:
    tables, sha256 = tables_in(path, *form)
    tables = [x for x in tables if any(map(quantity_of, x.labels))] or tables
    if len(tables) > 1:
        remedy = (
            "save the one to use alone" if tables[0].sheet is tables[1].sheet else "give `sheet`"
        )
        raise ValueError(f"it holds {len(tables)} separate tables: {remedy}")
    return tables[0], sha256


def _refuse_other_shapes(sheet: Sheet) -> None:
    for number, line in enumerate(sheet.lines, 1):
        if shape := OTHER_SHAPES.search(line.replace("_", " ")) or OTHER_TOOLING.match(line):
            raise ValueError(
                f"line {number} says {shape[0][-40:]!r}, and only flat round tablets can be read, "
                "since other shapes have other formulas for their volume and their strength"
            )


def _check_other_columns(table: Table, rows: np.ndarray, settled: set[str]) -> None:
    """Refuse a column that names several powders, or that has a needed quantity as text."""
    for column in table.columns + table.worded:
        label, cells = column.label, {column.cell(line) or "" for line in table.lines[rows]}
        name = quantity_of(label)
        if not name and mentions(label, POWDER) and len(cells - {""}) > 1:
            raise ValueError(f"the column {label!r} names several powders: choose one with `rows`")
        if name and name not in settled and re.search(r"\d", "".join(cells)):
            raise ValueError(
                f"the column {label!r} must hold one plain number in each cell. To leave it out, "
                f"give `columns={name}=none`"
            )


def _in_si(column: Column, name: str, unit: str | None, table: Table) -> np.ndarray:
    """A column's values, with NaN for its empty cells."""
    if (is_damaged := np.isnan(column.values) & ~column.is_empty).any():
        raise ValueError(column.fault_at(int(is_damaged.argmax())))
    may_be_zero = name in ("breaking_force", "tensile_strength", "porosity")
    if (is_wrong := column.values < 0 if may_be_zero else column.values <= 0).any():
        raise ValueError(f"line {column.lines[is_wrong][0]}: {column} must be positive, or empty")
    remedy = f"give `units={name}=UNIT`"
    if unit is None and (has_factor(column.label) or table.factor):
        raise ValueError(f"{column} may have a scale factor: {remedy}")
    kind, in_heading = QUANTITIES[name], parse_label(column.label).unit
    symbol = unit or (
        in_heading.symbol if in_heading and kind != "fraction" else written_unit(column.label)
    )
    if kind == "fraction":
        if symbol in ("", "fraction"):  # no fraction is so far above 1
            return column.values / (100 if np.nanmin(column.values) > DENSEST else 1)
        size = fraction_in(symbol)
    elif not symbol:
        is_density = ", or `columns=relative_density=NUMBER`" * (name == "density")
        raise ValueError(f"{column} has no unit: {remedy}{is_density}")
    else:
        size = parse_scaled_unit(symbol)
        size = size if size and size.kind == kind else unit_of(symbol, kind, f"{column}")
    if size is None:
        raise ValueError(f"{column} must be a fraction or in %: {remedy}")
    return column.values * size.size


def _derived(values: dict[str, Any], lines: np.ndarray) -> tuple[list[np.ndarray], list[str]]:
    """The pressure, the relative density and the strength, and what is missing for any of them."""
    x = {name: np.full(len(lines), values.get(name, np.nan)) for name in QUANTITIES}

    def first_known(*choices: np.ndarray) -> np.ndarray:
        return np.select([~np.isnan(choice) for choice in choices], list(choices), np.nan)

    def of_punches(name: str) -> np.ndarray:
        return first_known((x[name] + x[f"lower_{name}"]) / 2, x[name])

    diameter = first_known(x["diameter"], x["die_diameter"])
    punch_area = np.pi / 4 * first_known(x["die_diameter"], diameter) ** 2
    weighed = x["mass"] / (np.pi / 4 * diameter**2 * x["thickness"])
    by_mass = first_known(x["density"], weighed) / x["true_density"]
    broken = 2 * x["breaking_force"] / (np.pi * diameter * x["thickness"])
    pressure = first_known(of_punches("pressure"), of_punches("force") / punch_area)
    density = first_known(x["relative_density"], 1 - x["porosity"], by_mass)
    strength = first_known(x["tensile_strength"], broken)

    if (is_impossible := (density < LOOSEST) | (density > DENSEST)).any():
        raise ValueError(
            f"line {lines[is_impossible][0]} gives a relative density of "
            f"{density[is_impossible][0]:.3g}: check the units, and `true_density`"
        )
    needs = (
        (pressure, "force", "a pressure needs the `diameter`"),
        (density, "density", "a relative density needs the `true_density`"),
        (density, "mass", "a relative density needs the `true_density`, `diameter` and thickness"),
        (strength, "breaking_force", "a tensile strength needs the `diameter` and the thickness"),
    )
    lacks = [need for column, name, need in needs if name in values and np.isnan(column).all()]
    if np.isnan(density).all() and np.isnan(strength).all():
        usual = "no heading names a breaking force, a hardness, a mass or a density"
        raise ValueError("; ".join(lacks) or usual)
    return [pressure, density, strength], lacks


def quantity_of(label: str) -> str | None:
    """The key of `QUANTITIES` that a heading indicates, if any."""
    unit, words = parse_label(label).unit, words_of(label).strip()
    kind, symbol = (unit.kind, unit.symbol.lower()) if unit else (None, "")
    if mentions(label, OTHER_MEASURES) or TRANSFORMED.search(label):
        return None
    if (mentions(label, OF_SOLID) and density_unit_of(label)) or size_of(label) == "true_density":
        return "true_density"
    if mentions(label, TENSILE) and (kind == "stress" or (mentions(label, "tensile") and not kind)):
        return "tensile_strength"
    if (mentions(label, BREAKING) and kind != "length") or symbol == "kp":
        return "breaking_force"
    if density_unit_of(label):
        return "density"
    by_words = {
        "porosity": POROSITY,
        "relative_density": RELATIVE_DENSITY,
        "density": DENSITY_WORDS,
        "mass": r"mass|weight|gewicht|\bwt\b" + "|^m$" * (kind == "force"),
        "die_diameter"
        if mentions(label, r"(?<!of[ -])\bdie\b|punch|tool")
        else "diameter": DIAMETER,
        "thickness": r"thick|height|dicke|höhe|épaisseur|^[th]$" if kind == "length" else "thick",
    }
    if name := next((name for name, x in by_words.items() if mentions(words, x)), None):
        return name
    loads = {"stress": "pressure", "force": "force"}
    if not kind:
        named = {"force": FORCE, "stress": PRESSURE}
        kind = next((kind for kind, x in named.items() if mentions(label, x)), None)
    return "lower_" * mentions(label, LOWER) + loads[kind] if kind in loads else None


def choose_columns(table: Table, picks: Mapping[str, str | int]) -> dict[str, Column]:
    """The column of each quantity. `picks` has the user's choices, by name or by number."""
    chosen = {
        name: _picked(table.columns, name, str(pick))
        for name, pick in picks.items()
        if pick != NO_COLUMN
    }
    others = [x for x in table.columns if x.number not in [y.number for y in chosen.values()]]
    for name in QUANTITIES.keys() - picks.keys():
        candidates = [x for x in others if quantity_of(x.label) == name]
        measured = [x for x in candidates if not mentions(x.label, NOMINAL)]
        remedy = f"choose one with `columns={name}=NUMBER`"
        if candidates:
            chosen[name] = only_one(measured or candidates, f"the {in_words(name)}", remedy)
    if "force" in chosen.keys() - picks.keys() and "breaking_force" not in chosen:
        _refuse_if_it_may_break(chosen["force"])
    return {name: chosen[name] for name in QUANTITIES if name in chosen}


def in_words(name: str) -> str:
    return name.replace("_", " ")


def _picked(columns: list[Column], name: str, pick: str) -> Column:
    if len(matches := matching(columns, pick)) != 1:
        raise ValueError(f"`columns={name}={pick}` does not pick one of {listed(columns)}")
    return matches[0]


def _refuse_if_it_may_break(force: Column) -> None:
    if not mentions(force.label, AXIAL, r"\bmain\b|tablet+ing|press"):
        raise ValueError(
            f"{force} may press the tablets or break them: give `columns=force={force.number}` or "
            f"`columns=breaking_force={force.number}`"
        )

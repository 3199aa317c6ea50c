"""Decides which columns say how dense a tablet is and how hard it is pressed, and in which units.

The model describes a tablet in the die and under load. An ejected tablet has expanded, so its
density would give a wrong material. Clear signs of such *out-of-die* data are an error, and weaker
signs give a warning.
"""

import itertools
import re
from collections import defaultdict

import numpy as np

from mdr_jax.lab.records.reading.channels import (
    Channel,
    Columns,
    check_length,
    given_unit,
    labelled_unit,
    listed,
    only_one,
    picked_columns,
    read_channel,
    refuse_factors,
    untaken,
)
from mdr_jax.lab.records.reading.labels import (
    fraction_in,
    is_clock,
    mentions,
    parse_label,
    parse_scaled_unit,
)
from mdr_jax.lab.records.reading.press_labels import (
    ABSCISSAS,
    AXIAL,
    FORCE,
    IN_DIE,
    LOADS,
    LOWER,
    OUT_OF_DIE,
    RATIOS,
    RELATIVE_DENSITY,
    UPPER,
    VOID_RATIO,
    density_unit_of,
    is_bare_pressure,
    press_role,
    size_of,
    written_unit,
)
from mdr_jax.lab.records.reading.press_settings import NO_COLUMN, PressSettings
from mdr_jax.lab.records.reading.specimens import Part
from mdr_jax.lab.records.reading.tables import Column, Table
from mdr_jax.lab.records.tablet import TABLET_ROWS
from mdr_jax.lab.units import Unit, parse_mass_unit

Candidates = dict[str, list[Column]]  # by role
OF_A_FINISHED_TABLET = r"hardness|tensile|breaking|crushing|friabil|disintegr"
AT_THE_PEAK = r"\b(?:max|maximum|peak)(?![a-z])"
HANDFUL = 12  # so few rows, all under load, may each be a tablet
WHY = "the model describes a tablet in the die and under load, which is denser than once ejected"
FRACTION, PERCENT = Unit("fractions of 1", "fraction", 1.0), Unit("%", "fraction", 0.01)
PURE_NUMBERS = {"%": PERCENT, "percent": PERCENT}
PURE_NUMBERS |= dict.fromkeys(("fraction", "1", "-", "–", "—", "v/v", "dimensionless"), FRACTION)
PURE_NUMBERS |= dict.fromkeys(("mm/mm", "m/m", "in/in"), FRACTION)
PASCAL = Unit("Pa, by the log's units", "stress", 1.0)
# For each quantity: its kind of unit, and the setting that gives one.
UNITS = dict.fromkeys(RATIOS, ("fraction", "density_unit")) | {
    "strain": ("fraction", "strain_unit"),
    "thickness": ("length", "length_unit"),
    "position": ("length", "length_unit"),
    "pressure": ("stress", "pressure_unit"),
    "force": ("force", "force_unit"),
    "radial": ("stress", "radial_unit"),
}
LARGEST_FRACTION = 1.3
LEAST_PERCENTAGE = 5.0  # a column whose values rise above this is in percent


def choose_for_tablet(columns: list[Column], table: Table, settings: PressSettings) -> Part:
    """Choose the abscissa, the load, and any further columns that are of use.

    The result's `details` list the columns of stress that are left unread, and may be the wall's.
    """
    if not settings.picks.keys() & set(ABSCISSAS) and (hint := _suggests_out_of_die(columns)):
        raise ValueError(
            f"{hint} suggests out-of-die data, with a row for each tablet; {WHY}. If the rows are "
            "in-die all the same, name the column with `density_column`, `porosity_column` or "
            "`thickness_column`. If not, give the file as `tablets`, or to `read_tablets`"
        )
    check_length(len(table.lines), TABLET_ROWS)
    found = picked_columns(columns, settings.picks)
    if "porosity" in found and mentions(found["porosity"].label, VOID_RATIO):
        raise ValueError(f"{found['porosity']} is no porosity: name it with `void_ratio_column`")
    by_role: Candidates = defaultdict(list)
    for column in untaken(columns, found):
        role = press_role(column.label)
        # A column that never changes is of use only as the position of a punch that stands still.
        is_useful = column.spread or (
            role and "position" in role and mentions(column.label, UPPER, LOWER)
        )
        if role and is_useful and not any(map(column.repeats, by_role[role])):
            by_role[role].append(column)
        elif other := size_of(column.label) or _side_role(column.label):
            found.setdefault(other, column)
    unknown = [x for x in by_role["pressure"] if not mentions(x.label, AXIAL)]
    if not found.keys() & set(LOADS):
        found |= _beside_a_force(by_role, unknown, settings)
    for roles, subject in ((ABSCISSAS, "how dense the tablet is"), (LOADS, "the punch's load")):
        found |= {} if found.keys() & set(roles) else _most_direct(by_role, roles)
        if not found.keys() & set(roles):
            keywords = " or ".join(f"`{role}_column`" for role in roles)
            unread = "".join(f". {sentence}" for sentence in unread_columns(table))
            raise ValueError(
                f"cannot tell {subject} from {listed(columns)}: give {keywords}{unread}"
            )
    if (walls := by_role["radial"]) and settings.radial_column is None:
        # One in another unit than of stress is chosen only to tell the user why it is left out.
        kinds = [getattr(parse_label(column.label).unit, "kind", None) for column in walls]
        best = [kind == ("stress" if "stress" in kinds else None) for kind in kinds]
        found["radial"] = _only(list(itertools.compress(walls, best)) or walls[:1], "radial")
    travel, load = abscissa_of(found), next(role for role in LOADS if role in found)
    travel = "lower_position" if "lower_position" in found and not found[travel].spread else travel
    lacks_wall = "radial" not in found and settings.radial_column is None
    stresses = [x for x in untaken(unknown, found) if lacks_wall and not is_bare_pressure(x.label)]
    return Part(table, found, travel, load, stresses)


def abscissa_of(columns: Columns) -> str:
    return next(role for role in ABSCISSAS if role in columns)


def unread_columns(table: Table) -> list[str]:
    """A sentence for each heading that indicates a role, but has no numbers below it."""
    return [
        f"{x.label!r} has no plain numbers, so is not read"
        for x in table.worded
        if press_role(x.label)
    ]


def _side_role(label: str) -> str | None:
    """Only some measures need the "time", and the force of "ejection"."""
    kind = getattr(parse_label(label).unit, "kind", None)
    is_ejection = mentions(label, r"eject|aussto") and kind == "force"
    return "time" if is_clock(label) else "ejection" if is_ejection else None


def _beside_a_force(by_role: Candidates, unknown: list[Column], settings: PressSettings) -> Columns:
    """The punches' forces, if the only pressures beside them are `unknown`: not said to be axial.

    Such a pressure may be the punch's or the wall's. It is chosen as well, so that `press.py`
    can compare the two. If the user says that no wall is to be read, only a bare "Pressure" is.
    """
    has_force = any(role in by_role for role in ("force", "lower_force"))
    is_known = len(unknown) < len(by_role.get("pressure", [])) or "lower_pressure" in by_role
    if is_known or not (unknown and has_force):
        return {}
    if settings.radial_column == NO_COLUMN:
        unknown = [x for x in unknown if is_bare_pressure(x.label)]
    pressure = {"pressure": _only(unknown, "pressure")} if unknown else {}
    try:
        return _most_direct(by_role, ("force",)) | pressure
    except ValueError:  # several forces, such as those of a pre-compression and a main one
        if unknown and is_bare_pressure(unknown[0].label):
            return pressure
        raise


def _most_direct(by_role: Candidates, roles: tuple[str, ...]) -> Columns:
    """The column for the first of the `roles` that has one, or two if each punch has its own."""
    for role in roles:
        own, lower = by_role.get(role, []), by_role.get(f"lower_{role}", [])
        upper = [column for column in own if mentions(column.label, UPPER)] or own
        if upper and lower:
            return {role: _only(upper, role), f"lower_{role}": _only(lower, f"lower_{role}")}
        if any(column.spread for column in own or lower):
            relative = [column for column in own if mentions(column.label, RELATIVE_DENSITY)]
            return {role: _only(relative or own or lower, role)}
    return {}


def _only(candidates: list[Column], role: str) -> Column:
    subject = "the radial stress" if role == "radial" else f"the {role.replace('_', ' ')}"
    return only_one(candidates, subject, f"choose one with `{role}_column`").chosen(
        "by its heading"
    )


def doubts_about_the_die(
    abscissa: Column, columns: list[Column], above: list[str], stress: np.ndarray
) -> list[str]:
    """A warning if the data may be out-of-die. `above` holds the lines of text over the table."""
    name = parse_label(abscissa.label).name
    remarks = [line for line in above if not name or name not in line]  # not the heading
    text = " ".join([abscissa.label, abscissa.title, *remarks])
    if hint := abscissa if _says(abscissa.label, OUT_OF_DIE) else _suggests_out_of_die(columns):
        return [f"{hint} suggests out-of-die data; {WHY}"]
    if _says(text, IN_DIE):
        return []
    if _says(text, OUT_OF_DIE):
        return [f"the text above its table speaks of out-of-die data; {WHY}"]
    if len(stress) <= HANDFUL and stress.min() > 0.02 * stress.max():
        return [f"its {len(stress)} rows, all under load, may each be a tablet; {WHY}"]
    return []


def _suggests_out_of_die(columns: list[Column]) -> Column | None:
    """A column that suggests out-of-die data, such as a hardness that differs in every row."""
    abscissas = [x for x in columns if press_role(x.label) in ABSCISSAS and x.spread]
    if abscissas and all(_says(x.label, IN_DIE) for x in abscissas):
        return None
    loads = [x for x in columns if press_role(x.label) in LOADS]
    are_peaks = all(_says(x.label, AT_THE_PEAK) for x in loads)
    for column in columns:
        if _says(column.label, OUT_OF_DIE) and not abscissas:
            return column
        is_per_tablet = (
            _says(column.label, OF_A_FINISHED_TABLET)
            or size_of(column.label) == "mass"
            or (are_peaks and press_role(column.label) in LOADS)
        )
        if is_per_tablet and changes_row_by_row(column):
            return column
    return None


def changes_row_by_row(column: Column) -> bool:
    return bool((abs(np.diff(column.values)) > 0).mean() > 0.5)


def _says(text: str, pattern: str) -> bool:
    return bool(re.search(pattern, text.lower().replace("_", " ")))


def unit_setting(role: str) -> str:
    """The keyword by which the user can give the unit of this role's column."""
    return UNITS[role.removeprefix("lower_")][1]


def press_channel(parts: list[Part], role: str, settings: PressSettings) -> Channel:
    return read_channel(parts, role, unit_setting(role), lambda part: _unit(part, role, settings))


def why_no_wall_stress(part: Part, settings: PressSettings, is_si: bool) -> str:
    """Why the wall's column cannot be turned into a stress, or "" if it can."""
    if settings.radial_unit:
        return ""
    column = part.columns["radial"]
    unit = parse_label(column.label).unit
    if unit and unit.kind == "stress":
        return ""
    if unit or mentions(column.label, FORCE, r"volt|signal"):
        return f"{column} is no stress, and only the sensor's calibration could make it one"
    is_implied = settings.pressure_unit or part.table.sheet.unit_style == "si"
    if written_unit(column.label) or (is_si and not is_implied):
        return f"{column} has no known unit, which `radial_unit` would give"
    return ""


def _unit(part: Part, role: str, settings: PressSettings) -> Unit | None:
    kind, setting = UNITS[role.removeprefix("lower_")]
    column, given = part.columns[role], getattr(settings, setting)
    if given:
        is_fraction = kind == "fraction"
        return _given_fraction(given, role) if is_fraction else given_unit(given, kind, setting)
    refuse_factors(column, part.table, setting)
    if kind == "fraction":
        return _fraction_or_density(column, role)
    written = written_unit(column.label)
    if kind == "stress" and written.lower() in ("bar", "psi", "ksi"):
        return parse_scaled_unit(written.lower())
    unit = labelled_unit(column, kind, setting)
    if written and unit is None:
        raise ValueError(f"{column} is in {written!r}, which is no plain unit: give `{setting}`")
    if unit is None and role == "radial" and settings.pressure_unit:
        return given_unit(settings.pressure_unit, kind, "pressure_unit")
    if unit is None and kind == "stress" and part.table.sheet.unit_style == "si":
        return PASCAL
    return unit


def _given_fraction(text: str, role: str) -> Unit:
    unit = PURE_NUMBERS.get(text.strip().lower()) or fraction_in(text) or parse_mass_unit(text)
    if unit and (unit.kind == "fraction" or unit.kind == role == "density"):
        return unit
    more = ", or a unit such as g/cm^3" if role == "density" else ""
    subject = f"`{unit_setting(role)}` of a {role.replace('_', ' ')}"
    raise ValueError(f"{subject} must be 'fraction' or '%'{more}, not {text!r}")


def _fraction_or_density(column: Column, role: str) -> Unit:
    """The unit of a density or a pure number, from its label and from the size of its values."""
    if role == "density" and (unit := density_unit_of(column.label)):
        return unit
    written, setting = written_unit(column.label).lower(), unit_setting(role)
    if (unit := fraction_in(column.label)) and unit.symbol != "%":
        return unit
    # One stray row must not turn fractions into percentages.
    highest = float(np.nanquantile(abs(column.values), 0.95))
    is_relative = role != "density" or mentions(column.label, RELATIVE_DENSITY)
    says_fraction = written in PURE_NUMBERS or column.label.endswith(("(-)", "[-]"))
    if not says_fraction and (written or not is_relative):
        more = ", or a unit such as g/cm^3" if role == "density" else ""
        raise ValueError(
            f"{column} does not say plainly what its numbers are in: give `{setting}` as "
            f"'fraction' or '%'{more}"
        )
    if written == "%" and highest <= LARGEST_FRACTION:
        raise ValueError(
            f"{column} says %, and stays near {highest:.3g} or below, as fractions of 1 do: give "
            f"`{setting}` as 'fraction' or '%'"
        )
    if written == "%":
        return PERCENT
    return PERCENT._replace(symbol="%, by its values") if highest > LEAST_PERCENTAGE else FRACTION

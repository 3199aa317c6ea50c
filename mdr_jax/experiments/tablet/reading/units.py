"""Finds the unit of each of a tablet's columns.

This adds to `io/specimens/channels.py` what only a press needs. A density, a porosity or a strain
may be a fraction or a percentage, and the sensor in the die's wall may not give a stress at all.
`settings.py` lists the roles that a column can have.
"""

import numpy as np

from mdr_jax.experiments.tablet.reading.headings import (
    FORCE,
    RELATIVE_DENSITY,
    density_unit_of,
    written_unit,
)
from mdr_jax.experiments.tablet.reading.settings import PressSettings
from mdr_jax.io.specimens.channels import (
    Channel,
    given_unit,
    labelled_unit,
    read_channel,
    refuse_factors,
)
from mdr_jax.io.specimens.parts import Part
from mdr_jax.io.tables.labels import fraction_in, parse_label, parse_scaled_unit
from mdr_jax.io.tables.table import Column
from mdr_jax.io.tables.vocabulary import mentions
from mdr_jax.io.units import Unit, parse_mass_unit

FRACTION, PERCENT = Unit("fractions of 1", "fraction", 1.0), Unit("%", "fraction", 0.01)
PURE_NUMBERS = {"%": PERCENT, "percent": PERCENT}
PURE_NUMBERS |= dict.fromkeys(("fraction", "1", "-", "–", "—", "v/v", "dimensionless"), FRACTION)
PURE_NUMBERS |= dict.fromkeys(("mm/mm", "m/m", "in/in"), FRACTION)
PASCAL = Unit("Pa, by the log's units", "stress", 1.0)
# For each quantity: its kind of unit, and the setting that gives one.
UNITS = {
    "density": ("fraction", "density_unit"),
    "porosity": ("fraction", "density_unit"),
    "void_ratio": ("fraction", "density_unit"),
    "strain": ("fraction", "strain_unit"),
    "thickness": ("length", "length_unit"),
    "position": ("length", "length_unit"),
    "pressure": ("stress", "pressure_unit"),
    "force": ("force", "force_unit"),
    "radial": ("stress", "radial_unit"),
}
SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "min": 60.0}
LARGEST_FRACTION = 1.3
LEAST_PERCENTAGE = 5.0  # a column whose values rise above this is in percent


def unit_setting(role: str) -> str:
    """The keyword by which the user can give the unit of this role's column."""
    return UNITS[role.removeprefix("lower_")][1]


def press_channel(parts: list[Part], role: str, settings: PressSettings) -> Channel:
    return read_channel(parts, role, unit_setting(role), lambda part: _unit(part, role, settings))


def side_column(parts: list[Part], role: str) -> np.ndarray | None:
    """The "time" in s or the "ejection" force in N, if the file has it with a unit.

    Only some measures need these, so a column that cannot be read is no error.
    """
    branches = []
    for column in (part.columns.get(role) for part in parts):
        unit = column and parse_label(column.label).unit
        size = unit and (SECONDS.get(unit.symbol.lower()) if role == "time" else unit.size)
        if column is None or not size:
            return None
        branches.append(column.values * size)
    return np.concatenate(branches)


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
    is_implied = settings.pressure_unit or part.sheet.unit_style == "si"
    if written_unit(column.label) or (is_si and not is_implied):
        return f"{column} has no known unit, which `radial_unit` would give"
    return ""


def _unit(part: Part, role: str, settings: PressSettings) -> Unit | None:
    kind, setting = UNITS[role.removeprefix("lower_")]
    column, given = part.columns[role], getattr(settings, setting)
    if given:
        is_fraction = kind == "fraction"
        return _given_fraction(given, role) if is_fraction else given_unit(given, kind, setting)
    refuse_factors(part, role, kind, setting)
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
    if unit is None and kind == "stress" and part.sheet.unit_style == "si":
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

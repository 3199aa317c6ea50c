"""Decides which columns say how dense a tablet is, and which say how hard it is pressed.

`settings.py` defines the roles, the abscissa and the load. The *candidates* for a role are the
columns whose headings indicate it.
"""

from collections import defaultdict

from mdr_jax.experiments.tablet.reading.headings import (
    AXIAL,
    RELATIVE_DENSITY,
    UPPER,
    VOID_RATIO,
    is_bare_pressure,
    is_ejection_force,
    role_of,
    size_of,
)
from mdr_jax.experiments.tablet.reading.settings import ABSCISSAS, LOADS, NO_COLUMN, PressSettings
from mdr_jax.io.specimens.columns import Choice, Choices, listed, only_one, picked_columns, untaken
from mdr_jax.io.specimens.parts import Chosen
from mdr_jax.io.specimens.side_by_side import Group, are_alike, by_repeated_labels
from mdr_jax.io.tables.labels import parse_label
from mdr_jax.io.tables.table import Column, Table
from mdr_jax.io.tables.vocabulary import is_clock, mentions

Candidates = dict[str, list[Column]]  # by role


def unread_columns(table: Table) -> list[str]:
    """A sentence for each heading that indicates a role, but has no numbers below it."""
    return [f"{x!r} has no plain numbers, so is not read" for x in table.unread if role_of(x)]


def abscissa_of(choices: Choices) -> str:
    return next(role for role in ABSCISSAS if role in choices)


def tablet_groups(columns: list[Column]) -> list[Group]:
    """The columns of each tablet, if several stand side by side. Two punches are one tablet."""
    groups = by_repeated_labels(columns)
    if len({tuple(role_of(column.label) for column in group) for group in groups}) != 1:
        return _by_repeated_roles(columns)
    return groups


def _by_repeated_roles(columns: list[Column]) -> list[Group]:
    """The groups in a table such as "Pressure,Porosity A,Porosity B", which share some columns."""
    by_role = _candidates(columns)
    repeated = [x for role, x in by_role.items() if len(x) > 1 and role not in ("radial", "strain")]
    if len(set(map(len, repeated))) != 1 or not all(map(are_alike, repeated)):
        return []
    taken = {column.number for candidates in repeated for column in candidates}
    shared = [column for column in columns if column.number not in taken]
    return [[*shared, *own] for own in zip(*repeated, strict=True)]


def _candidates(columns: list[Column]) -> Candidates:
    """The candidates for each role.

    A column that never changes is left out, unless it is the position of a punch that stands still.
    """
    by_role: Candidates = defaultdict(list)
    for column in columns:
        role = role_of(column.label)
        is_upper_position = role == "position" and mentions(column.label, UPPER)
        is_useful = column.spread or is_upper_position or role == "lower_position"
        if role and is_useful and not any(map(column.repeats, by_role[role])):
            by_role[role].append(column)
    return dict(by_role)


def choose_for_tablet(columns: list[Column], settings: PressSettings) -> Chosen:
    """Choose the abscissa, the load, and any further columns that are of use.

    The result's `details` list the columns of stress that are left unread, and may be the wall's.
    """
    choices = picked_columns(columns, settings.picks)
    if "porosity" in choices and mentions(choices["porosity"].column.label, VOID_RATIO):
        column = choices["porosity"].column
        raise ValueError(f"{column} is no porosity: name it with `void_ratio_column`")
    unassigned = untaken(columns, choices)
    by_role = _candidates(unassigned)
    unknown = [x for x in by_role.get("pressure", []) if not mentions(x.label, AXIAL)]
    if not choices.keys() & set(LOADS):
        choices |= _beside_a_force(by_role, unknown, settings)
    for roles, subject in ((ABSCISSAS, "how dense the tablet is"), (LOADS, "the punch's load")):
        if not choices.keys() & set(roles):
            choices |= _most_direct(by_role, roles) or _raise_cannot_tell(subject, roles, columns)
    if "radial" in by_role and settings.radial_column is None:
        choices["radial"] = _wall_choice(by_role["radial"])
    for column in unassigned:
        if size := size_of(column.label):
            choices.setdefault(size, Choice(column, "by its heading"))
        elif is_clock(column.label) or is_ejection_force(column.label):
            role = "time" if is_clock(column.label) else "ejection"
            choices.setdefault(role, Choice(column, "by its heading"))
    travel = abscissa_of(choices)
    if "lower_position" in choices and not choices[travel].column.spread:
        travel = "lower_position"  # the upper punch stands still
    lacks_wall = "radial" not in choices and settings.radial_column is None
    unread = [x for x in untaken(unknown, choices) if lacks_wall and not is_bare_pressure(x.label)]
    return Chosen(choices, (travel,), next(role for role in LOADS if role in choices), unread)


def _beside_a_force(by_role: Candidates, unknown: list[Column], settings: PressSettings) -> Choices:
    """The punches' forces, if the only pressures beside them are `unknown`: not said to be axial.

    Such a pressure may be the punch's or the wall's. It is chosen as well, so that `stresses.py`
    can compare the two. If the user says that no wall is to be read, only a bare "Pressure" is.
    """
    has_force = any(role in by_role for role in ("force", "lower_force"))
    is_known = len(unknown) < len(by_role.get("pressure", [])) or "lower_pressure" in by_role
    if is_known or not (unknown and has_force):
        return {}
    if settings.radial_column == NO_COLUMN:
        unknown = [x for x in unknown if is_bare_pressure(x.label)]
    pressure = {"pressure": _choice(unknown, "pressure")} if unknown else {}
    try:
        return _most_direct(by_role, ("force",)) | pressure
    except ValueError:  # several forces, such as those of a pre-compression and a main one
        if unknown and is_bare_pressure(unknown[0].label):
            return pressure
        raise


def _most_direct(by_role: Candidates, roles: tuple[str, ...]) -> Choices:
    """The column for the first of the `roles` that has one, or two if each punch has its own."""
    for role in roles:
        own, lower = by_role.get(role, []), by_role.get(f"lower_{role}", [])
        upper = [column for column in own if mentions(column.label, UPPER)] or own
        if upper and lower:
            return {role: _choice(upper, role), f"lower_{role}": _choice(lower, f"lower_{role}")}
        if any(column.spread for column in own or lower):
            relative = [column for column in own if mentions(column.label, RELATIVE_DENSITY)]
            return {role: _choice(relative or own or lower, role)}
    return {}


def _wall_choice(candidates: list[Column]) -> Choice:
    """The wall's column: one in a unit of stress if there is one, or else one without a unit.

    Failing both, another is chosen, but only so that the user can be told why it is left out.
    """
    with_units = [(column, parse_label(column.label).unit) for column in candidates]
    stresses = [column for column, unit in with_units if unit and unit.kind == "stress"]
    without_unit = [column for column, unit in with_units if unit is None]
    return _choice(stresses or without_unit or candidates[:1], "radial")


def _raise_cannot_tell(subject: str, roles: tuple[str, ...], columns: list[Column]) -> Choices:
    keywords = " or ".join(f"`{role}_column`" for role in roles)
    raise ValueError(f"cannot tell {subject} from {listed(columns)}: give {keywords}")


def _choice(candidates: list[Column], role: str) -> Choice:
    subject = "the radial stress" if role == "radial" else f"the {role.replace('_', ' ')}"
    column = only_one(candidates, subject, remedy=f"choose one with `{role}_column`")
    return Choice(column, "by its heading")

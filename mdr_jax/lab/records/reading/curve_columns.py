"""Decides which flats pressed a particle, and which columns hold their travel, force and area.

A *flat* is a rigid plane that presses on the particle. The headings may show three arrangements:

    displacement, force                           two platens
    displacement, punch force, wall force         a die, with 2 punches and 4 walls
    displacement_x, force_x, displacement_y, ...  a cell, with columns for each kind of flat

A *kind* of flat is named by the axes of its normal, and includes its mirror images. So "z" stands
for 2 flats, "xy" for 4 and "xyz" for 8. Kinds that differ only by an exchange of axes are a
*family*. `arrange` is the entry point.
"""

import math
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Literal, NamedTuple, get_args

import numpy as np

from mdr_jax.core.mechanics.cell import Cell
from mdr_jax.core.particle.loading import CUBE, DIE
from mdr_jax.lab.records.curve import PUNCH, WALL, cell_of_kinds
from mdr_jax.lab.records.reading.channels import (
    Columns,
    check_choice,
    listed,
    matching,
    only_one,
    picked,
    picked_columns,
    untaken,
)
from mdr_jax.lab.records.reading.headings import is_of_data
from mdr_jax.lab.records.reading.labels import (
    COMPONENT,
    LOOKALIKES,
    TIME,
    is_clock,
    mentions,
    named_role,
    parse_label,
    role_of,
    words_of,
)
from mdr_jax.lab.records.reading.tables import SPECIMEN, Column

Picks = dict[str, str | None]  # for each role that is wanted, the user's name or number, if any
NEGLIGIBLE = 1e-3  # of the largest column: off the loaded axis, a solver prints rounding errors
Arrangement = Literal["uniaxial", "die", "triaxial"]
Kinds = dict[str, Columns]  # the columns of each kind of flat, in the file's order
FAMILIES = (("x", "y", "z"), ("yz", "xz", "xy"), ("xyz",))
OF_WALL, ALONG_WALL = r"wall|radial", r"frict|shear|tangent|axial"
CONFINED = r"punch|\bdie\b|relative density"
# Columns that are never taken for a displacement or a force, even if no other is left.
OTHER_QUANTITIES = (
    rf"{TIME}|{LOOKALIKES}|volt|stress|strain|volume|temp|pressure"
    rf"|\b(?:step|index|increment|inc|frame|row|no|id|para|cycle|point|{SPECIMEN})\b"
)


class StatedFlats(NamedTuple):
    """What the user has said about the flats, through the keywords of `mdr.read_curve`."""

    loading: Arrangement | None = None
    wall_force_column: str | None = None
    wall_gap: float | None = None
    are_counted: bool = False  # whether the user has given a `cell` or a `multiplicity`

    def check(self) -> None:
        check_choice("loading", self.loading, *get_args(Arrangement))
        gap = self.wall_gap
        if gap is not None and not (isinstance(gap, Real) and 0 <= gap < math.inf):
            raise ValueError(f"`wall_gap` must be a length of zero or more, not {gap!r}")
        if self.wall_force_column and self.loading not in (None, "die"):
            raise ValueError(
                f"`wall_force_column` is for a die, not for `loading={self.loading!r}`"
            )
        if self.are_counted and (self.loading or self.wall_force_column):
            keyword = "`loading`" if self.loading else "`wall_force_column`"
            raise ValueError(
                f"{keyword} already says how many flats there are: leave out `multiplicity`"
            )

    @property
    def is_die(self) -> bool:
        return self.loading == "die" or bool(self.wall_force_column)

    @property
    def is_single(self) -> bool:
        """Whether one displacement and one force are to be read, whatever else the table holds."""
        return self.are_counted or self.loading == "uniaxial"


class FoundFlats(NamedTuple):
    """The flats that a table describes.

    Attributes:
        columns: The columns of each flat, by the flat's name, in the order of the curve's columns.
            A flat without a displacement stands still, and one without a force was not measured. If
            there is only one kind of flat, its name is "".
        cell: The directions of the flats, or None for two platens.
        summary: The cell in words, for the user.
        doubts: Sentences on what may have been misread. Each gives a warning.
    """

    columns: Mapping[str, Columns]
    cell: Cell | None = None
    summary: str = ""
    doubts: tuple[str, ...] = ()

    @property
    def lead(self) -> str | None:
        """The punch: the flat that travels farthest, of those with a displacement and a force."""
        names = [name for name, x in self.columns.items() if {"displacement", "force"} <= set(x)]
        return max(names, key=lambda x: self.columns[x]["displacement"].spread, default=None)


def arrange(
    columns: list[Column], unread: Sequence[str], picks: Picks, stated: StatedFlats
) -> FoundFlats:
    """Find the flats in a table, and the columns of each.

    `unread` has the labels of the columns that hold no numbers. A flat's column among those is
    *lost*, and must not pass for one that is absent. So it gives a warning if it is a force, and an
    error if it is a displacement in a die or a cell.
    """
    flats = _flats_in(columns, picks, stated)
    lost = [] if stated.is_single else [x for x in unread if is_of_wall(x) or kind_and_role(x)[0]]
    for label in lost:
        if flats.cell is not None and role_of(label) == "displacement":
            raise ValueError(f"{label!r} has no plain numbers; units belong in the heading")
    doubts = [f"{x!r} has no plain numbers, so is not read" for x in lost if role_of(x) == "force"]
    return flats._replace(doubts=(*doubts, *flats.doubts))


def _flats_in(columns: list[Column], picks: Picks, stated: StatedFlats) -> FoundFlats:
    """Find the flats. What the user has said takes precedence over what the headings say."""
    if stated.are_counted and not picks["force"] and _has_several_forces(columns):
        raise ValueError(
            "it names its flats: leave out `multiplicity`, or name one flat's "
            "`displacement_column` and `force_column`"
        )
    if stated.is_single:
        return FoundFlats({"": choose(columns, picks)})
    if cell := _named_cell(columns, picks, stated):
        return cell
    if stated.is_die or shows_a_die(columns, picks["force"]):
        if stated.loading == "triaxial":
            raise ValueError("it has a wall's force, but `loading='triaxial'` is six flats alike")
        return choose_die(columns, picks, stated.wall_force_column)
    flat = choose(columns, picks)
    if stated.loading == "triaxial":
        return FoundFlats({"": flat}, CUBE, "a cube of 6 that press alike")
    return FoundFlats({"": flat}, doubts=_doubts_about_platens(columns, flat))


def holds_several_flats(columns: list[Column], stated: StatedFlats) -> bool:
    """Whether the columns are of several flats, so that a second force is no second specimen."""
    kinds = {kind_and_role(column.label)[0] for column in columns} - {""}
    return bool(stated.wall_force_column) or len(kinds) > 1 or shows_a_die(columns, None)


def _has_several_forces(columns: list[Column]) -> bool:
    forces = [x for x in columns if kind_and_role(x.label)[1] == "force"]
    active = [x for x in forces if x.spread > NEGLIGIBLE * max(force.spread for force in forces)]
    return len(active) > 1 or shows_a_die(columns, None)


def _named_cell(columns: list[Column], picks: Picks, stated: StatedFlats) -> FoundFlats | None:
    """The cell, if the headings name kinds of flat and the user has not named columns instead."""
    if picks["displacement"] or picks["force"] or stated.wall_force_column:
        return None
    kinds = kinds_in(columns, with_areas="area" in picks)
    is_stated_die = stated.is_die and len(kinds) > 1 and bool(FoundFlats(kinds).lead)
    if not (shows_a_cell(kinds) or is_stated_die):
        return None
    if picks.get("area"):
        raise ValueError("each flat's area is found by its heading: leave out `area_column`")
    if "area" in picks and not any("area" in flat for flat in kinds.values()):
        raise ValueError(f"no flat has an area, in a column such as area_{next(iter(kinds))}")
    return cell_of(kinds)


def _doubts_about_platens(columns: list[Column], flat: Columns) -> tuple[str, ...]:
    """A warning if a table that is read as two platens shows signs of further flats.

    A confined particle that is taken to be free would give a wrong material, and no error.
    """
    force = flat["force"]
    hints = [column for column in columns if _suggests_walls(column, force, columns)]
    if not hints:
        return ()
    return (
        f"it is read as a particle between two flats, though {hints[0]} suggests more. Say which "
        "with `loading`, or name no columns if the headings name the flats",
    )


def _suggests_walls(column: Column, force: Column, columns: list[Column]) -> bool:
    if mentions(column.label, CONFINED):
        return True
    if is_of_wall(column.label):
        is_load = role_of(column.label) == "force" or mentions(column.label, "stress|pressure")
        return is_load and not is_of_wall(force.label)
    kind, own_kind = kind_and_role(column.label)[0], kind_and_role(force.label)[0]
    if not (kind and own_kind) or kind == own_kind:
        return False
    its_forces = [x for x in columns if kind_and_role(x.label) == (kind, "force")]
    return not its_forces or its_forces[0].spread > NEGLIGIBLE * force.spread


def shows_a_die(columns: list[Column], force_pick: str | None) -> bool:
    """Whether the table has the force on a wall beside another force.

    A wall's force alone may be that of a platen which the file calls a wall. If the user has named
    a column of force, it may be meant to be read alone, so it shows a die only if it says "punch".
    """
    forces = [column for column in columns if role_of(column.label) == "force"]
    others = [column for column in forces if column.spread and not is_of_wall(column.label)]
    if force_pick:
        others = [x for x in matching(columns, force_pick) if mentions(x.label, PUNCH)]
    return bool(others) and any(is_of_wall(column.label) for column in forces)


def choose_die(columns: list[Column], picks: Picks, wall_force_pick: str | None) -> FoundFlats:
    """Choose the wall's columns, and then the punch's from those that are left."""
    picked_numbers = {picked(columns, pick, role).number for role, pick in picks.items() if pick}
    of_wall = [x for x in columns if is_of_wall(x.label) and x.number not in picked_numbers]
    wall = {}
    if wall_force_pick:
        wall["force"] = picked(columns, wall_force_pick, "wall_force").chosen("as asked")
        if wall["force"].number in picked_numbers:
            raise ValueError("one column was given for two quantities")
    for role in picks:
        if role not in wall and (column := _wall_column(of_wall, role)):
            wall[role] = column.chosen("by its name")
    wall_numbers = {x.number for x in of_wall} | {x.number for x in wall.values()}
    rest = [column for column in columns if column.number not in wall_numbers]
    if not rest:
        raise ValueError("every column is a wall's: give `displacement_column` and `force_column`")
    return die_of(choose(rest, picks), {role: wall[role] for role in picks if role in wall})


def _wall_column(of_wall: list[Column], role: str) -> Column | None:
    candidates = [column for column in of_wall if role_of(column.label) == role]
    remedy = "choose one with `wall_force_column`" if role == "force" else "keep only one"
    return only_one(candidates, f"the wall's {role}", remedy) if candidates else None


def kinds_in(columns: list[Column], with_areas: bool) -> Kinds:
    """The columns with labels such as "force_xy", by their kind of flat and their role."""
    kinds: Kinds = {}
    for column in columns:
        kind, role = kind_and_role(column.label)
        if not kind or (role == "area" and not with_areas):
            continue
        flat = kinds.setdefault(kind, {})
        if role in flat and not column.repeats(flat[role]):
            raise ValueError(f"{flat[role]} and {column} are both the {role} of {kind}")
        flat.setdefault(role, column.chosen("by its name"))
    return {kind: flat for kind, flat in kinds.items() if set(flat) != {"area"}}


def shows_a_cell(kinds: Kinds) -> bool:
    """Whether these kinds of flat describe a cell.

    If everything happens along one axis, the columns may only be the components of one platen's
    displacement and force.
    """
    active = _active(kinds, "displacement") | _active(kinds, "force")
    has_oblique_flats = any(len(kind) > 1 for kind in kinds)
    return bool(FoundFlats(kinds).lead) and (len(active) > 1 or has_oblique_flats)


def cell_of(kinds: Kinds) -> FoundFlats:
    """The cell of these kinds of flat. It is an error if they do not enclose the particle."""
    if die := _as_die(kinds):
        return die
    cell = cell_of_kinds(list(kinds))
    lacking = [x for family in FAMILIES if set(family) & set(kinds) for x in family]
    lacking = [kind for kind in lacking if kind not in kinds]
    remedy = "add " + " and ".join(f"displacement_{kind}" for kind in lacking)
    if not cell.is_closed:
        raise ValueError(
            f"its flats ({', '.join(kinds)}) leave the cell open: {remedy}, with zeros for flats "
            "that stand still, or with minus the radius if there are none"
        )
    counts = (f"{count} of kind {x}" for x, count in zip(kinds, cell.multiplicity, strict=True))
    doubt = f"no column names {' or '.join(lacking)}, so the cell has no such flats; else {remedy}"
    return FoundFlats(kinds, cell, f"a cell with {', '.join(counts)}", (doubt,) if lacking else ())


def _as_die(kinds: Kinds) -> FoundFlats | None:
    """A die, if there are two axes and one stands still. The third is taken to be like that one."""
    moving = _active(kinds, "displacement")
    if len(kinds) != 2 or len(moving) != 1 or not set(kinds) < set(FAMILIES[0]):
        return None
    (punch,), (wall,) = moving, set(kinds) - moving
    (third,) = set(FAMILIES[0]) - set(kinds)
    die = die_of(kinds[punch], kinds[wall])
    return die._replace(summary=f"{die.summary}; those on {third} are taken to be like {wall}")


def _active(kinds: Kinds, role: str) -> set[str]:
    """The kinds of flat whose column for this role changes by more than rounding errors."""
    spreads = {kind: flat[role].spread for kind, flat in kinds.items() if role in flat}
    return {kind for kind, spread in spreads.items() if spread > NEGLIGIBLE * max(spreads.values())}


def die_of(punch: Columns, wall: Columns) -> FoundFlats:
    return FoundFlats({PUNCH: punch, WALL: wall}, DIE, "a die, with 2 punches and 4 walls")


def is_of_wall(label: str) -> bool:
    return mentions(label, OF_WALL) and not mentions(label, ALONG_WALL)


def kind_and_role(label: str) -> tuple[str, str]:
    """The kind of flat and the role in a label, such as ("xy", "force") for "force_xy".

    A kind of flat is named by the axes of its normal, and "Z displacement" works too. Any other
    label gives two empty strings.
    """
    words = re.findall(r"[^\W_]+", words_of(label))
    for axes, noun in (words, words[::-1]) if len(words) == 2 else ():
        is_kind = set(axes) <= set("xyz") and len(set(axes)) == len(axes)
        if is_kind and (role := named_role(noun)):
            return "".join(sorted(axes)), role
    return "", ""


def choose(columns: list[Column], picks: Picks) -> Columns:
    """One flat's column for each role: the user's pick, else by its label, else by its place."""
    found, fullest = (
        picked_columns(columns, picks),
        max(np.isfinite(x.values).sum() for x in columns),
    )
    usable = [
        column
        for i, column in enumerate(columns)
        if column.spread and 2 * np.isfinite(column.values).sum() >= fullest
        if not any(map(column.repeats, columns[:i]))
    ]
    for role in picks:
        if role not in found and (labelled := _by_label(untaken(usable, found), role)):
            found[role] = labelled
    if missing := [role for role in picks if role not in found]:
        unknown = [x for x in untaken(usable, found) if not is_of_data(x.label)]
        unknown = [x for x in unknown if not mentions(x.label, OTHER_QUANTITIES)]
        doubt = ". Time is no displacement" * any(is_clock(x.label) for x in columns)
        if can_guess := len(unknown) == len(missing) and "area" not in missing:
            found |= {x: y.chosen("by its place") for x, y in zip(missing, unknown, strict=True)}
            doubt = _doubt_about_guess(found["displacement"], found["force"], missing)
        if doubt or not can_guess:
            roles, keywords = " or the ".join(missing), "_column` and `".join(missing)
            raise ValueError(
                f"cannot tell the {roles} among {listed(columns)}: give `{keywords}_column`{doubt}"
            )
    return {role: found[role] for role in picks}


def _by_label(columns: list[Column], role: str) -> Column | None:
    """Among the components of a vector, one such as "Fx" may be only rounding errors."""
    if not (named := [column for column in columns if role_of(column.label) == role]):
        return None
    matches = (with_unit := [x for x in named if parse_label(x.label).unit]) or named
    units = {parse_label(x.label).unit for x in matches}
    if len(units) == 1 and all(mentions(x.label, COMPONENT) for x in matches):
        matches = [x for x in matches if x.spread >= NEGLIGIBLE * max(y.spread for y in matches)]
    remedy = f"choose one with `{role}_column`"
    remedy += ", and in a die the wall's with `wall_force_column`" * (role == "force")
    reason = "by its unit" if with_unit else "by its name"
    return only_one(matches, f"the {role}", remedy).chosen(reason)


def _doubt_about_guess(displacement: Column, force: Column, guessed: list[str]) -> str:
    """Why columns that were taken by their place cannot be right, or "" if they can."""
    x, y = (np.nan_to_num(each.values - each.values[0]) for each in (displacement, force))
    x, y = (each / (each[abs(each).argmax()] or 1) for each in (x, y))
    work = np.trapezoid(y, x) - x[-1] * y[-1] / 2  # which a particle absorbs, in a loop
    if len(guessed) == 2 and work < -0.02 and min(x[-1], y[-1]) <= 0.7:
        return ". The force seems to come first"
    steps = np.diff(displacement.values)
    outlasts_the_force = abs(y[-1]) < 0.1 and (steps > 0).all()
    # Abaqus labels every abscissa "X". Beside a "Y", that is only the name of an axis.
    is_abscissa = re.match(r"X(?![a-z])", displacement.label) and force.label[:1] != "Y"
    only_rises = (steps >= 0).mean() > 0.9 and np.nanmin(displacement.values) >= 0
    is_time = "displacement" in guessed and (outlasts_the_force or (is_abscissa and only_rises))
    if is_time or ("force" in guessed and force.label == "X"):
        return ". One column only rises, as time would, and time is no displacement"
    return ""

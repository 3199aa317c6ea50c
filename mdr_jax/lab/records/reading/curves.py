"""`mdr.read_curve`, and the schema by which a particle's columns become a `Curve`.

Each flat has up to three roles: "displacement", "force" and "area". With several flats, a column is
known by a key such as "force of wall".

No curve shows whether its displacement is that of one contact, or the platens' travel, which is
twice it. So the user must say, unless the file does in a line such as "travel=platen". The tables
that this package writes have no such lines, and say so in the column `FLATS_SUMMED`.
"""

import dataclasses
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, cast, overload

import numpy as np

from mdr_jax.core.particle.loading import Path as LoadPath
from mdr_jax.lab.records.cleaning.faults import (
    INTERLEAVED,
    describe_saturation,
    is_interleaved,
    saturated_rows,
)
from mdr_jax.lab.records.curve import PUNCH, Curve, as_columns
from mdr_jax.lab.records.reading.channels import (
    Channel,
    check_all_have_units,
    check_choice,
    check_length,
    check_limits,
    chosen_rows,
    given_unit,
    labelled_unit,
    read_channel,
    refuse_factors,
    refuse_lost_heading,
    sound_rows,
)
from mdr_jax.lab.records.reading.curve_columns import (
    Arrangement,
    FoundFlats,
    Picks,
    StatedFlats,
    arrange,
    holds_several_flats,
    is_of_wall,
)
from mdr_jax.lab.records.reading.labels import ROLE_KINDS, parse_label, role_of
from mdr_jax.lab.records.reading.schema import FilePath, OpenFile, Reading, Schema, open_file
from mdr_jax.lab.records.reading.signs import find_signs, first_touch
from mdr_jax.lab.records.reading.specimens import Part, Restarts
from mdr_jax.lab.records.reading.tables import MIN_ROWS, Column, Table
from mdr_jax.lab.units import Unit

Sign = Literal["positive", "negative"]
SIGNS = {"positive": 1, "negative": -1}
Values = dict[str, np.ndarray]  # of one flat, by role
FlatSigns = dict[str, int]  # of one flat, by role
MEANINGS = {
    "contact": "one contact's (half of the platens' travel)",
    "platen": "the platens' travel (twice one contact's)",
}
OWN_ARGUMENTS = ("path", "specimen", "settings")
FLATS_SUMMED, SUMMED = "flats_summed", {"contact": 1, "platen": 2}
STATEMENT = re.compile(
    r"""(?i)(?:^|[#;,])[\s"']*travel[\s"']*[=:,;\t][\s"']*(contact|platen)s?[\s"']*(?:$|[;,])"""
)
QUESTION = (
    "say with `travel` which displacement it holds. A test machine records 'platen', the approach "
    "of its two platens. A simulation of half the sphere records 'contact', the travel of one flat "
    "toward the centre. The wrong choice changes Young's modulus by a factor of 2 to 3"
)


class CurveFile(NamedTuple):
    """A curve that `mdr.read_curve` has read, and how its file was understood.

    Attributes:
        curve: The curve, with compression positive. It is in SI if the file has units, and
            otherwise holds the file's own numbers.
        units: The file's units, under the keys "displacement", "force" and, if one was read,
            "area". Each has a `symbol` and a `size` in SI. It is empty if the file has no units.
        understood: Lines of text that say which rows, columns, units and signs were used, and why.
            Read them to check that the file was understood correctly.
        path: The file's path.
        sha256: The SHA-256 hash of the file's contents, in hexadecimal.
    """

    curve: Curve
    units: dict[str, Unit]
    understood: tuple[str, ...]
    path: Path
    sha256: str

    @property
    def is_si(self) -> bool:
        """Whether the curve is in SI, which it is if the file has units or you gave them."""
        return bool(self.units)

    @property
    def load_path(self) -> LoadPath:
        """The curve's path, so that `mdr.simulate` takes this file as it is."""
        return self.curve.load_path


@dataclass(frozen=True, kw_only=True)
class CurveSchema(Schema):
    """How to read a particle's curve. `mdr.read_curve` describes the fields, which it sets."""

    displacement_column: str | int | None = None
    force_column: str | int | None = None
    area_column: str | int | bool | None = None
    displacement_unit: str | None = None
    force_unit: str | None = None
    area_unit: str | None = None
    displacement_sign: Sign | None = None
    force_sign: Sign | None = None
    displacement_range: tuple[float | None, float | None] | None = None
    loading: Arrangement | None = None
    wall_force_column: str | int | None = None
    wall_gap: float | None = None
    travel: str | None = None
    settings: dict[str, Any]  # the further keywords, which are for `Curve`

    advice_on_several = ", or fit each by itself with `fit_each`"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.flats.check()
        check_limits("displacement_range", self.displacement_range)
        for role, sign in self.signs.items():
            check_choice(f"{role}_sign", sign, *SIGNS)

    @classmethod
    def of(cls, **keywords: Any) -> Self:
        own = {x.name: keywords.pop(x.name) for x in dataclasses.fields(cls) if x.name in keywords}
        return cls(**own, settings=keywords)

    @property
    def picks(self) -> Picks:
        asked = {"displacement": self.displacement_column, "force": self.force_column}
        asked |= {"area": self.area_column} if self.area_column else {}
        return {role: None if x is None or x is True else str(x) for role, x in asked.items()}

    @property
    def signs(self) -> dict[str, Sign | None]:
        return {"displacement": self.displacement_sign, "force": self.force_sign}

    @property
    def flats(self) -> StatedFlats:
        is_pair = np.array_equal(self.settings.get("multiplicity", 2), 2)
        wall = None if self.wall_force_column is None else str(self.wall_force_column)
        are_counted = not is_pair or "cell" in self.settings
        return StatedFlats(self.loading, wall, self.wall_gap, are_counted)

    def is_of_curve(self, label: str) -> bool:
        is_of_punch = not (self.wall_force_column or is_of_wall(label))
        return is_of_punch and role_of(label) in ("displacement", "force")

    def choose(self, group: list[Column], table: Table) -> Part:
        check_length(len(table.lines), MIN_ROWS)
        if not self.picks["displacement"]:
            refuse_lost_heading(table)
        found = arrange(group, [x.label for x in table.worded], self.picks, self.flats)
        columns = {
            _key(name, y): x for name, flat in found.columns.items() for y, x in flat.items()
        }
        lead = found.lead or ""
        return Part(table, columns, _key(lead, "displacement"), _key(lead, "force"), found)

    def make(self, parts: list[Part], name: str, every_part: list[Part]) -> Reading:
        """The record is a `Curve`, together with the units of the file by role."""
        first, found = parts[0], cast(FoundFlats, parts[0].details)
        roles = {_key(flat, role): role for flat, each in found.columns.items() for role in each}
        channels = {key: self._channel(parts, key, role) for key, role in roles.items()}
        check_all_have_units(channels)
        travel = channels[first.travel].values
        is_chosen, on_rows = chosen_rows(travel, MIN_ROWS, self.rows, self.displacement_range)
        sound_rows(parts, channels, needed=len(is_chosen))

        flats = [
            {role: channels[_key(flat, role)].values[: len(is_chosen)] for role in each}
            for flat, each in found.columns.items()
        ]
        signs = _signs_of(flats, self.signs)
        settings: dict[str, Any] = {"cell": found.cell, **self.settings, "name": name}
        settings |= _arrays_of(flats, signs, self.wall_gap)
        is_saturated = _checked_for_saturation(settings["displacement"], settings["force"])
        weight = settings.get("weight", 1.0)
        settings["weight"] = _weight(weight, is_chosen & ~is_saturated, len(travel))
        statements = _stated_travel(parts) or _stated_travel(every_part)
        curve, stated = Curve(**settings), statements.pop() if len(statements) == 1 else None
        curve = curve.replace(travel=self.travel or stated or self._implied_travel(curve, parts[0]))
        _refuse_several_platens(curve)

        understood = [f"flats: {found.summary}"] if found.summary else []
        for flat, its_signs in zip(found.columns, signs, strict=True):
            understood += self._describe_flat(flat, channels, its_signs)
        understood += on_rows
        if signs[0]["displacement"] < 0 and _has_file_sign(curve):
            curve = curve.replace(contact_point=-curve.contact_point)
            understood.append("contact point: as recorded, so reversed with the displacement")
        understood.append(_describe_travel(curve))
        in_order = (*channels, first.travel, first.load)  # the punch last, so its units win
        units = {roles[key]: unit for key in in_order if (unit := channels[key].unit)}
        doubts = [*found.doubts, *describe_saturation(is_saturated)]
        if stated not in (None, curve.travel):
            doubts.append(f"it says that its travel is {stated!r}, but `travel` overrides that")
        if self.area_unit is not None and not self.area_column:
            doubts.append("`area_unit` has no effect, since no area is read: give `area_column`")
        return Reading((curve, units), understood, doubts)

    def _implied_travel(self, curve: Curve, part: Part) -> str:
        """Columns that name their flats hold each one's own travel, and so does a single flat."""
        are_named = len(curve.flats) > 1 and holds_several_flats(part.table.columns, StatedFlats())
        if not (are_named or np.array_equal(curve.multiplicity, 1)):
            raise ValueError(QUESTION)
        return "contact"

    def _channel(self, parts: list[Part], key: str, role: str) -> Channel:
        kind, keyword = ROLE_KINDS[role], f"{role}_unit"
        given = getattr(self, keyword)

        def unit_of(part: Part) -> Unit | None:
            column = part.columns[key]
            if (own := parse_label(column.label).unit) and own.kind != kind:
                raise ValueError(
                    f"{column} is in {own.symbol}, which is no {kind}: convert it first"
                )
            if given:
                return given_unit(given, kind, keyword)
            refuse_factors(column, part.table, keyword)
            return labelled_unit(column, kind, keyword)

        return read_channel(parts, key, keyword, unit_of)

    def _describe_flat(
        self, flat: str, channels: dict[str, Channel], signs: FlatSigns
    ) -> Iterator[str]:
        place = "a gap away" if self.wall_gap else "just touching the particle"
        lacking = {
            "displacement": f"no column, so it stands still, {place}",
            "force": "not measured",
        }
        for role in ROLE_KINDS:
            channel, key = channels.get(_key(flat, role)), _key(flat, role)
            if channel and role in signs:
                stated = ", as stated" if self.signs[role] else ""
                sign = f"negative{stated}, so turned" if signs[role] < 0 else f"positive{stated}"
                yield f"{key}: {channel.source}; compression {sign}"
            elif channel or role in lacking:
                yield f"{key}: {channel.source if channel else lacking[role]}"


@overload
def read_curve(path: FilePath, *, specimen: int | None = None, **options: Any) -> CurveFile: ...
@overload
def read_curve(path: FilePath, *, specimen: Literal["all"], **options: Any) -> list[CurveFile]: ...
def read_curve(
    path: FilePath,
    *,
    travel: Literal["contact", "platen"] | None = None,
    displacement_column: str | int | None = None,
    force_column: str | int | None = None,
    area_column: str | int | bool | None = None,
    displacement_unit: str | None = None,
    force_unit: str | None = None,
    area_unit: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    specimen: int | Literal["all"] | None = None,
    displacement_sign: Sign | None = None,
    force_sign: Sign | None = None,
    rows: tuple[int | None, int | None] | None = None,
    displacement_range: tuple[float | None, float | None] | None = None,
    loading: Arrangement | None = None,
    wall_force_column: str | int | None = None,
    wall_gap: float | None = None,
    restarts: Restarts = None,
    **settings: Any,
) -> CurveFile | list[CurveFile]:
    """Read a force-displacement curve from a text table, a workbook or a simulation's output.

    The columns, units and signs are found from the file, so most files need only their path and
    `travel`. If a file can be read in two ways, the error names the keyword that decides it. An
    option that has no effect gives a `UserWarning`, and so does a doubt about which flats pressed
    the particle.

    Headings such as `displacement_z` and `force_xy`, or "punch force" and "wall force", give a
    curve with a column for each kind of flat, and with the cell that those flats form.

    Lengths and forces in the arguments are in SI if the file has units, and otherwise in the file's
    own consistent units.

    Args:
        path: A text table, a spreadsheet workbook, a LAMMPS log or a CalculiX `.dat` file.
        travel: "platen" if the displacement is the approach of two platens, as a test machine
            records it, or "contact" if it is the travel of one flat toward the particle's centre.
            It is required, unless the file has a line such as "travel=platen", or names its flats.
        displacement_column: The name of the column of displacement, or its number counted from 1.
        force_column: The name or number of the column of force.
        area_column: The name or number of a column of contact area, or True to find it by its
            heading. By default no area is read.
        displacement_unit: The unit of the displacements as they are written, such as "mm". It
            replaces any unit or scale factor in the file.
        force_unit: The same for the forces, such as "mN" or "1e-3 N".
        area_unit: The same for the areas, such as "mm^2".
        sheet: The name of the sheet to read from a workbook. By default all sheets are searched.
        decimal: The decimal mark, "." or ",", if the numbers leave it in doubt.
        encoding: The encoding of a text file, such as "cp1251", if it is neither Unicode nor
            Windows-1252.
        specimen: In a file of several specimens, the number of the one to read, counted from 1, or
            "all" for a list of them.
        displacement_sign: The sign that compression has in the file's displacement, "positive" or
            "negative". By default it is found from the curve.
        force_sign: The same for the file's force.
        rows: The first and the last of the specimen's rows to fit, counted from 1. Either may be
            None. Later rows are dropped. Earlier rows stay in the load history with a weight of 0.
        displacement_range: The lowest and the highest displacement to fit, as lengths with the
            file's sign. Either may be None. Rows after the last one in this range are dropped, and
            the other rows outside it get a weight of 0.
        loading: How the particle was pressed, if the headings do not say. It is "uniaxial" for two
            platens, "die" for a punch inside four walls, or "triaxial" for six flats that press
            equally.
        wall_force_column: The name or number of the column that holds the force on one of a die's
            four walls. Giving it says that the particle is in a die.
        wall_gap: The distance from the particle to any walls that have no column of displacement,
            as a length. By default they just touch it.
        restarts: What begins where the record starts afresh with no title or identifier, as when
            its displacement jumps back: "specimens", or "cycles" of the same one.
        **settings: Further keywords for `mdr.Curve`, such as `compliance` (a length per force)
            or `contact_point` (a length, which may have the file's sign).

    Returns:
        A `CurveFile`, whose `curve` has compression positive. With `specimen="all"`, it is a list
        of them, in the order of the file.

    Raises:
        ValueError: If the file cannot be read, or can be read in more than one way.
    """
    schema = CurveSchema.of(
        **{x: y for x, y in locals().items() if x not in OWN_ARGUMENTS}, **settings
    )
    file = open_file(path, schema, specimen)
    curves = [_curve_from(file, number, schema) for number in file.numbers]
    return curves if specimen == "all" else curves[0]


def read_specimens(path: FilePath, **keywords: Any) -> list[CurveFile | ValueError]:
    """Each specimen of a file, or the error that says why it cannot be read.

    The keywords are those of `mdr.read_curve`. If no specimen at all can be read, the error of the
    first one is raised.
    """
    schema = CurveSchema.of(**keywords)
    file = open_file(path, schema, "all")
    results: list[CurveFile | ValueError] = []
    for number in file.numbers:
        try:
            results.append(_curve_from(file, number, schema))
        except ValueError as error:
            results.append(error)
    if isinstance(results[0], ValueError) and all(isinstance(x, ValueError) for x in results):
        raise results[0]
    return results


def _curve_from(file: OpenFile, number: int, schema: CurveSchema) -> CurveFile:
    (curve, units), understood, doubts = file.read(number, schema, schema.settings.get("name"))
    return CurveFile(curve, units, (*understood, *file.warn_of(doubts)), file.path, file.sha256)


def _key(flat: str, role: str) -> str:
    """The key of a flat's column, such as "force of wall". With only one flat, it is the role."""
    return f"{role} of {flat}" if flat else role


def _signs_of(flats: list[Values], stated: Mapping[str, Sign | None]) -> list[FlatSigns]:
    """For each flat, the factors of +1 or -1 that make compression positive.

    All displacements get the same sign, since one flat may really retreat while others press. So do
    all forces, except that of a wall whose sensor plainly counts the other way. Such a wall's
    greatest tension is over ten times its greatest compression, and over 1% of the punch's range.
    """
    travel = np.sum([flat["displacement"] for flat in flats if "displacement" in flat], axis=0)
    driven = [flat for flat in flats if {"displacement", "force"} <= set(flat)]
    force = max(driven, key=lambda flat: np.ptp(flat["displacement"]))["force"]
    found = find_signs(travel, force)
    given = {role: SIGNS[sign] for role, sign in stated.items() if sign}
    if not (found.are_plain or "force" in given):
        if not given:
            raise ValueError(
                "its force does not plainly rise from where it is out of contact: say which way "
                "compression counts with `force_sign`"
            )
        found = find_signs(travel, force, found.force * found.displacement * given["displacement"])
    elif not found.are_plain:
        found = find_signs(travel, force, given["force"])
    signs = {"displacement": found.displacement, "force": found.force} | given

    def is_reversed(flat: Values) -> bool:
        if stated["force"] or flat.get("force", force) is force:
            return False
        load = signs["force"] * flat["force"]
        return bool(-load.min() > max(10 * load.max(), 0.01 * np.ptp(force)))

    return [signs | {"force": -signs["force"]} if is_reversed(x) else signs for x in flats]


def _arrays_of(flats: list[Values], signs: list[FlatSigns], wall_gap: float | None) -> Values:
    """The displacement, force and any area for `Curve`: `[rows]` for one flat, or `[rows, n]`."""
    if wall_gap is not None and all("displacement" in flat for flat in flats):
        raise ValueError(
            "`wall_gap` is for walls without a column of displacement, and there are none; "
            "if the file is of a die, give `loading='die'`"
        )
    lacking = {"displacement": -(wall_gap or 0.0), "force": np.nan, "area": np.nan}

    def array(role: str) -> np.ndarray:
        columns = [
            sign.get(role, 1) * flat[role] if role in flat else lacking[role]
            for flat, sign in zip(flats, signs, strict=True)
        ]
        stacked = np.stack(np.broadcast_arrays(*columns), axis=1) + 0.0  # which turns -0.0 into 0.0
        return stacked if len(flats) > 1 else stacked[:, 0]

    return {role: array(role) for role in lacking if any(role in flat for flat in flats)}


def _checked_for_saturation(displacement: np.ndarray, force: np.ndarray) -> np.ndarray:
    """Mark the rows of a single flat in which its force is saturated, and refuse sorted rows."""
    if force.ndim > 1:
        return np.zeros(len(force), bool)
    if is_interleaved(displacement, force):
        raise ValueError(INTERLEAVED)
    return saturated_rows(displacement, force)


def _refuse_several_platens(curve: Curve) -> None:
    """Refuse `travel="platen"` if several flats move, since it halves only the punch's travel."""
    if curve.travel == "platen" and curve.moves.sum() > 1:
        names = ", ".join(np.array(curve.flats)[curve.moves])
        raise ValueError(
            f"`travel='platen'` concerns one punch, and here several flats move ({names}): "
            "each column must hold one flat's travel"
        )


def _weight(given: Any, is_chosen: np.ndarray, total: int) -> Any:
    """The user's weight, set to 0 in the rows that are not chosen.

    It may have been given for each of the specimen's `total` rows, including those that are
    dropped.
    """
    if np.shape(given) == (total,):
        given = np.asarray(given)[: len(is_chosen)]
    if is_chosen.all() or np.shape(given) not in ((), is_chosen.shape):
        return given  # `Curve` explains a wrong shape
    return np.asarray(given, float) * is_chosen


def _has_file_sign(curve: Curve) -> bool:
    """Whether the user gave the contact point with the file's sign, which the reader has reversed.

    Either sign is accepted. The one that lies nearer to the first touch is taken to be meant.
    """
    if not curve.contact_point:
        return False
    touch = first_touch(*(as_columns(x)[:, curve.punch] for x in (curve.displacement, curve.force)))
    return abs(-curve.contact_point - touch) <= abs(curve.contact_point - touch)


def _describe_travel(curve: Curve) -> str:
    line = f"travel: the displacement is {MEANINGS[curve.travel]}"
    if len(curve.flats) > 1 and (punch := curve.flats[curve.punch]) != PUNCH:
        return f"{line}; the machine's settings concern {punch}, which travels farthest"
    return line


def _stated_travel(parts: list[Part]) -> set[str]:
    stated = {
        x.lower()
        for part in parts
        for line in part.table.text
        for x in STATEMENT.findall(line.text)
    }
    for part in parts:
        for column in (x for x in part.table.columns if x.label.lower() == FLATS_SUMMED):
            counts = column.values[np.isin(column.lines, part.lines)]
            stated |= {travel for travel, count in SUMMED.items() if count in counts}
    return stated

"""The schema of a particle's test: which columns it needs, and how they become a `Curve`.

`io/reader.py` explains schemas and parts, and `flats.py` explains flats. Each flat has up to three
*roles*: "displacement", "force" and "area". With several flats, a column is known by a key such as
"force of wall".
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np

from mdr_jax.experiments.particle.curve import Curve, as_columns
from mdr_jax.experiments.particle.flats import PUNCH
from mdr_jax.experiments.particle.reading.columns import Picks
from mdr_jax.experiments.particle.reading.flats import (
    Arrangement,
    FoundFlats,
    StatedFlats,
    arrange,
    holds_several_flats,
)
from mdr_jax.experiments.particle.reading.travel import MEANINGS, QUESTION, stated_travel
from mdr_jax.io.reader import Reading, Schema
from mdr_jax.io.specimens.channels import (
    Channel,
    check_all_have_units,
    given_unit,
    labelled_unit,
    read_channel,
    refuse_factors,
    sound_rows,
)
from mdr_jax.io.specimens.parts import Chosen, Part
from mdr_jax.io.specimens.selection import Selection, check_length
from mdr_jax.io.specimens.side_by_side import column_groups
from mdr_jax.io.specimens.signs import find_signs, first_touch, is_reversible
from mdr_jax.io.tables.labels import parse_label
from mdr_jax.io.tables.table import MIN_ROWS, Column, Table
from mdr_jax.io.tables.vocabulary import KINDS, SPECIMENS
from mdr_jax.io.units import Unit
from mdr_jax.signals.faults import INTERLEAVED, describe_saturation, is_interleaved, saturated_rows

Sign = Literal["positive", "negative"]
SIGNS = {"positive": 1, "negative": -1}
Values = dict[str, np.ndarray]  # of one flat, by role
FlatSigns = dict[str, int]  # of one flat, by role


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

    noun, naming = "specimen", SPECIMENS
    advice_on_several = ", or fit each by itself with `fit_each`"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.flats.check()
        for role, sign in self.signs.items():
            if sign not in (None, *SIGNS):
                raise ValueError(f"`{role}_sign` must be 'positive' or 'negative', not {sign!r}")

    @property
    def selection(self) -> Selection:
        return Selection(self.rows, self.displacement_range)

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

    def groups(self, columns: list[Column]) -> list[list[Column]]:
        return column_groups(columns, holds_several_flats(columns, self.flats))

    def choose(self, group: list[Column], table: Table) -> Chosen:
        check_length(len(table.lines), MIN_ROWS)
        found = arrange(group, table.unread, self.picks, self.flats)
        by_flat, lead = found.choices.items(), found.lead or ""
        choices = {_key(name, role): x for name, flat in by_flat for role, x in flat.items()}
        moving = dict.fromkeys([lead, *(name for name, flat in by_flat if "displacement" in flat)])
        travel = tuple(_key(name, "displacement") for name in moving)
        return Chosen(choices, travel, _key(lead, "force"), found)

    def make(self, parts: list[Part], name: str, every_part: list[Part]) -> Reading:
        """The record is a `Curve`, together with the units of the file by role."""
        chosen, found = parts[0].chosen, cast(FoundFlats, parts[0].chosen.details)
        if any(part.columns.keys() != chosen.choices.keys() for part in parts):
            raise ValueError("its branches do not have the same flats")
        roles = {_key(flat, role): role for flat, each in found.choices.items() for role in each}
        channels = {key: self._channel(parts, key, role) for key, role in roles.items()}
        check_all_have_units(channels)
        travel = channels[chosen.travel[0]].values
        is_chosen = self.selection.chosen(travel, MIN_ROWS)
        sound_rows(parts, channels, needed=len(is_chosen))

        flats = [
            {role: channels[_key(flat, role)].values[: len(is_chosen)] for role in each}
            for flat, each in found.choices.items()
        ]
        signs = _signs_of(flats, self.signs)
        settings: dict[str, Any] = {"cell": found.cell, **self.settings, "name": name}
        settings |= _arrays_of(flats, signs, self.wall_gap)
        is_saturated = _checked_for_saturation(settings["displacement"], settings["force"])
        weight = settings.get("weight", 1.0)
        settings["weight"] = _weight(weight, is_chosen & ~is_saturated, len(travel))
        curve, stated = Curve(**settings), stated_travel(parts, every_part)
        curve = curve.replace(travel=self.travel or stated or self._implied_travel(curve, parts[0]))
        _refuse_several_platens(curve)

        understood = [f"flats: {found.summary}"] if found.summary else []
        for flat, its_signs in zip(found.choices, signs, strict=True):
            understood += self._describe_flat(flat, channels, its_signs)
        understood += self.selection.describe(is_chosen, len(travel))
        if signs[0]["displacement"] < 0 and _has_file_sign(curve):
            curve = curve.replace(contact_point=-curve.contact_point)
            understood.append("contact point: as recorded, so reversed with the displacement")
        understood.append(_describe_travel(curve))
        in_order = (*channels, chosen.travel[0], chosen.load)  # the punch last, so its units win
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
        kind, keyword = KINDS[role], f"{role}_unit"
        given = getattr(self, keyword)

        def unit_of(part: Part) -> Unit | None:
            column = part.columns[key]
            if (own := parse_label(column.label).unit) and own.kind != kind:
                raise ValueError(
                    f"{column} is in {own.symbol}, which is no {kind}: convert it first"
                )
            if given:
                return given_unit(given, kind, keyword)
            refuse_factors(part, key, kind, keyword)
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
        for role in KINDS:
            channel, key = channels.get(_key(flat, role)), _key(flat, role)
            if channel and role in signs:
                stated = ", as stated" if self.signs[role] else ""
                sign = f"negative{stated}, so turned" if signs[role] < 0 else f"positive{stated}"
                yield f"{key}: {channel.source}; compression {sign}"
            elif channel or role in lacking:
                yield f"{key}: {channel.source if channel else lacking[role]}"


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
    signs = find_signs(travel, force)._asdict()
    given = {role: SIGNS[sign] for role, sign in stated.items() if sign}
    if is_reversible(travel, force):
        if not given:
            raise ValueError(
                "its force runs from one level to another, and either may be out of contact: say "
                "which way compression counts with `force_sign` or `displacement_sign`"
            )
        turn = next(sign * signs[role] for role, sign in given.items())
        signs = {role: turn * sign for role, sign in signs.items()}
    signs |= given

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

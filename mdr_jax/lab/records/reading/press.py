"""The schema of a press's record, by which its columns become a `Tablet`.

1. The columns are chosen (`press_columns.py`) and converted to SI. Stray rows are bridged, so that
   they mislead no later step.
2. The loads become stresses (`stresses.py`), and the abscissa a relative density (`density.py`).
3. The ejection (`stroke.py`) is measured and dropped. So are the stray rows, and unloaded rows that
   give no density.
"""

from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from mdr_jax.lab.records.cleaning.faults import describe_saturation, describe_strays
from mdr_jax.lab.records.cleaning.replicates import checked_for_saturation, is_table_of_peaks
from mdr_jax.lab.records.cleaning.smoothing import smoothed
from mdr_jax.lab.records.reading.blank_run import BlankRun
from mdr_jax.lab.records.reading.channels import Channel, check_length, chosen_rows, sound_rows
from mdr_jax.lab.records.reading.density import load_for, refuse_impossible, relative_density
from mdr_jax.lab.records.reading.labels import mentions
from mdr_jax.lab.records.reading.press_columns import (
    abscissa_of,
    choose_for_tablet,
    doubts_about_the_die,
    unit_setting,
    unread_columns,
)
from mdr_jax.lab.records.reading.press_labels import RATIOS
from mdr_jax.lab.records.reading.press_settings import REFERENCES, PressSettings
from mdr_jax.lab.records.reading.schema import Reading
from mdr_jax.lab.records.reading.sizes import Sizes
from mdr_jax.lab.records.reading.specimens import Part
from mdr_jax.lab.records.reading.stresses import (
    Stresses,
    aspect_ratio,
    check_pressure_beside_force,
    ejection_of,
    press_channels,
    side_column,
    stresses_of,
    with_strays_bridged,
)
from mdr_jax.lab.records.reading.stroke import rows_with_a_density, start_of_ejection
from mdr_jax.lab.records.reading.tables import Column, Table
from mdr_jax.lab.records.tablet import TABLET_ROWS, Tablet

ONE_LOADING_CURVE = (
    "rows: all lie on one loading curve, as when each is a tablet at its peak, so none is unloading"
)
UNREAD_STRESS = "{} is not read. If it is the stress on the die's wall, give `radial_column={}`"


@dataclass(frozen=True, kw_only=True)
class PressSchema(PressSettings):
    def choose(self, group: list[Column], table: Table) -> Part:
        return choose_for_tablet(group, table, self)

    def make(self, parts: list[Part], name: str, every_part: list[Part]) -> Reading:
        """The record is a `Tablet`, whether it is in SI, and its true density if that is known."""
        abscissa, load = abscissa_of(parts[0].columns), parts[0].load
        lines = np.concatenate([part.lines for part in parts])
        is_chosen, on_rows = chosen_rows(lines, TABLET_ROWS, self.rows)
        channels, omissions = press_channels(parts, self)
        good_rows = sound_rows(parts, channels, needed=len(is_chosen), may_skip="radial")
        # The least thickness may lie beyond the chosen rows.
        end = len(is_chosen) if self.least_thickness is None else good_rows
        channels = {role: x._replace(values=x.values[:end]) for role, x in channels.items()}
        channels, travel, is_stray = with_strays_bridged(channels, abscissa, load)
        sizes = Sizes(self, parts[0], every_part, channels[load].has_dimension, rows=end)
        check_pressure_beside_force(parts, channels, sizes)
        stresses = stresses_of(channels, travel, load, sizes)
        density, facts = relative_density(abscissa, channels, stresses.axial, sizes)

        in_die = _rows_in_the_die(density, stresses, lines[: len(is_chosen)], self)
        rows = np.arange(end)[in_die.kept][~is_stray[in_die.kept]]
        refuse_impossible(density[rows], lines[rows], abscissa, sizes)
        check_length(int(is_chosen[rows].sum()), TABLET_ROWS)
        punches = [x[rows] for x in (stresses.upper, stresses.lower) if x is not None]
        is_saturated = checked_for_saturation(density[rows], stresses.axial[rows], punches)
        time, own_sensor = (side_column(parts, role) for role in ("time", "ejection"))
        further = {
            "radial_stress": stresses.radial,
            "lower_stress": stresses.lower,
            "aspect_ratio": aspect_ratio(density, channels, stresses, sizes),
            "time": time,
        }
        tablet = Tablet(
            density[rows], stresses.axial[rows],
            weight=is_chosen[rows] & ~is_saturated,
            name=name,
            has_approach=abscissa not in RATIOS,
            ejection=ejection_of(in_die.ejection, channels, stresses, own_sensor, sizes),
            **{field: column[rows] for field, column in further.items() if column is not None},
        )  # fmt: skip

        true_density = sizes.if_known(sizes.true_density) if sizes.is_si else None
        travels = [
            f"{x.replace('_', ' ')}: {channels[x].source}"
            for x in (abscissa, "lower_position")
            if x in channels
        ]
        understood = [*travels[:-1], "; ".join([travels[-1], *facts]), *stresses.understood]
        understood += [
            *omissions,
            *sizes.describe(),
            _describe_compliance(self, sizes.is_si),
            *on_rows,
        ]
        understood += [f"rows: {describe_strays(lines[:end][is_stray], 'line')}"] * bool(
            is_stray.any()
        )
        understood += [*in_die.understood, _describe_peak(tablet, sizes.is_si)]
        doubts = [*in_die.doubts, *stresses.doubts, *describe_saturation(is_saturated)]
        doubts += _doubts_about_columns(parts[0], abscissa, tablet, sizes)
        doubts += _unused_settings(channels, abscissa, sizes)
        return Reading((tablet, sizes.is_si, true_density), understood, doubts)


class RowsInTheDie(NamedTuple):
    kept: slice
    ejection: int | None  # the row in which it starts
    understood: list[str]
    doubts: list[str]


def _rows_in_the_die(
    density: np.ndarray, stresses: Stresses, lines: np.ndarray, settings: PressSettings
) -> RowsInTheDie:
    """`lines` has the line numbers of the rows to consider, which end at the last chosen one."""
    end = len(lines)
    if is_table_of_peaks(density[:end], stresses.axial[:end]):
        return RowsInTheDie(slice(0, end), None, [ONE_LOADING_CURVE], [])
    understood, doubts = [], []
    lower = None if stresses.lower is None else stresses.lower[:end]
    ejection = start_of_ejection(density[:end], stresses.upper[:end], lower, lines)
    if ejection is not None and settings.rows and settings.rows[1] is not None:
        doubts.append(f"`rows` keeps what looks like the ejection, from row {ejection + 1}")
    elif ejection is not None:
        understood.append(
            f"ejection: the {end - ejection:,} rows from line {lines[ejection]} are dropped, "
            "since the load in them does not press the tablet"
        )
        end = ejection
    kept = rows_with_a_density(density[:end], stresses.axial[:end])
    for count, where in ((kept.start, "first"), (end - kept.stop, "last")):
        if count:
            understood.append(
                f"rows: the {where} {count:,} are dropped, which bear no load and give no density"
            )
    return RowsInTheDie(kept, ejection, understood, doubts)


def _describe_compliance(settings: PressSettings, is_si: bool) -> str:
    if isinstance(settings.compliance, BlankRun):
        return f"compliance: the gap is widened by the deflection in {settings.compliance.name}"
    if not (compliance := cast(float, settings.compliance)):
        return "compliance: none is given, so the press is taken not to deflect under load"
    amount = f"{compliance * 1e6:.6g} mm/kN" if is_si else f"{compliance:.6g}"
    return f"compliance: the gap is widened by {amount} times the force"


def _describe_peak(tablet: Tablet, is_si: bool) -> str:
    peak, density = (smoothed(x).max() for x in (tablet.axial_stress, tablet.relative_density))
    stress = f"{peak / 1e6:.4g} MPa" if is_si else f"{peak:.4g}"
    return f"peak: {stress}, and a relative density of {density:.4f}"


def _doubts_about_columns(part: Part, abscissa: str, tablet: Tablet, sizes: Sizes) -> list[str]:
    sheet = part.table.sheet
    column, above = part.columns[abscissa], [*(sheet.lines[x - 1] for x in sizes.own), sheet.name]
    doubts = doubts_about_the_die(column, part.table.columns, above, tablet.axial_stress)
    compliance = sizes.settings.compliance
    if compliance and mentions(column.label, r"\bcorr|compensat"):
        doubts.append(f"{column} may allow for the compliance already, and `compliance` does again")
    if isinstance(compliance, BlankRun):
        doubts += compliance.doubts(load_for(compliance, tablet.axial_stress, sizes))
    doubts += [UNREAD_STRESS.format(column, column.number) for column in part.details]
    return doubts + unread_columns(part.table)


def _unused_settings(channels: dict[str, Channel], abscissa: str, sizes: Sizes) -> list[str]:
    """A warning for each setting that was given, but has no effect on this file."""
    useful = {*sizes.used, *map(unit_setting, channels)}
    if abscissa not in RATIOS:
        useful |= set(REFERENCES)
    if "lower_position" in channels:
        useful.add("lower_direction")
    names = ["diameter", "punch_area", "mass", *REFERENCES, "lower_direction"]
    names += [f"{x}_unit" for x in ("density", "length", "strain", "pressure", "force", "radial")]
    read = " and ".join(role.replace("_", " ") for role in channels)
    return [
        f"`{name}` has no effect, since the columns that are read are the {read}"
        for name in sizes.settings.given(*names)
        if name not in useful
    ]

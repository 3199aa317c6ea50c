"""Turns a press's columns into the stresses on the punches and the wall, and the ejection."""

from typing import NamedTuple

import numpy as np

from mdr_jax.lab.records.cleaning.faults import (
    bridged,
    strays_in,
    why_wall_is_unusable,
    without_strays,
)
from mdr_jax.lab.records.cleaning.replicates import strays_among
from mdr_jax.lab.records.cleaning.smoothing import smoothed
from mdr_jax.lab.records.reading.channels import Channel, check_all_have_units
from mdr_jax.lab.records.reading.density import DRIVEN, travels_under_load
from mdr_jax.lab.records.reading.labels import parse_label
from mdr_jax.lab.records.reading.press_columns import abscissa_of, press_channel, why_no_wall_stress
from mdr_jax.lab.records.reading.press_labels import is_bare_pressure
from mdr_jax.lab.records.reading.press_settings import PressSettings
from mdr_jax.lab.records.reading.sizes import Sizes
from mdr_jax.lab.records.reading.specimens import Part
from mdr_jax.lab.records.reading.stroke import as_load
from mdr_jax.lab.records.tablet import Ejection

LEAST_TRANSMISSION = 0.2  # the least plausible ratio of the two punches' peak loads
SAME_LOAD = 0.05  # two columns that differ by less than this fraction hold the same load
SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "min": 60.0}


class Stresses(NamedTuple):
    upper: np.ndarray  # or the only punch's
    lower: np.ndarray | None
    radial: np.ndarray | None
    understood: list[str]
    doubts: list[str]

    @property
    def axial(self) -> np.ndarray:
        """The stress in the middle of the tablet, which is the mean of the two punches' stresses.

        They differ because of friction on the die's wall.
        """
        return self.upper if self.lower is None else (self.upper + self.lower) / 2


def press_channels(
    parts: list[Part], settings: PressSettings
) -> tuple[dict[str, Channel], list[str]]:
    """The channels by role, and a sentence on the wall's column if it has to be left out."""
    columns, abscissa, load = parts[0].columns, abscissa_of(parts[0].columns), parts[0].load
    roles = [x for x in (abscissa, f"lower_{abscissa}", load, f"lower_{load}") if x in columns]
    channels = {role: press_channel(parts, role, settings) for role in roles}
    omissions = []
    if "radial" in columns:
        cause = why_no_wall_stress(parts[0], settings, channels[load].has_dimension)
        if cause and settings.radial_column is not None:
            raise ValueError(f"`radial_column`: {cause}")
        if cause:
            omissions.append(f"radial stress: left out, since {cause}")
        else:
            channels["radial"] = press_channel(parts, "radial", settings)
    check_all_have_units(channels)
    return channels, omissions


def with_strays_bridged(
    channels: dict[str, Channel], abscissa: str, load: str
) -> tuple[dict[str, Channel], np.ndarray, np.ndarray]:
    """The channels with their stray rows bridged, the punch's travel, and a mask of those rows."""
    positions = [role for role in (abscissa, "lower_position") if role in channels]
    moving = next((role for role in positions if np.ptp(channels[role].values)), None)
    if moving is None or not np.ptp(channels[load].values):
        raise ValueError(f"its {abscissa if moving is None else load} never changes")
    others = [x.values for role, x in channels.items() if role not in (moving, load)]
    is_stray = strays_among(channels[moving].values, channels[load].values, others)
    mended = {role: x._replace(values=bridged(x.values, is_stray)) for role, x in channels.items()}
    return mended, mended[moving].values, is_stray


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


def stresses_of(
    channels: dict[str, Channel], travel: np.ndarray, load: str, sizes: Sizes
) -> Stresses:
    """The stresses, with compression positive. `travel` is any measure of where the punch is."""
    area = sizes.area("turn a force into a pressure") if load == "force" else 1.0
    stresses, understood = {}, {}
    for role in (load, f"lower_{load}", "radial"):
        if role in channels and not np.isnan(channels[role].values).all():
            values, facts = as_load(channels[role].values, travel)
            stresses[role] = values if role == "radial" else values / area
            subject = "radial stress" if role == "radial" else role.replace("_", " ")
            understood[role] = f"{subject}: {'; '.join([channels[role].source, *facts])}"
    upper, lower, radial = stresses[load], stresses.get(f"lower_{load}"), stresses.get("radial")
    if lower is not None:
        less, more = sorted([upper.max(), lower.max()])
        if less < LEAST_TRANSMISSION * more:
            raise ValueError(
                f"one punch's peak {load} is only {less / more:.2%} of the other's: check their "
                f"units, or name the one to use with `{load}_column`"
            )
        understood["axial"] = "axial stress: the mean of the two punches'"
    found = Stresses(upper, lower, radial, list(understood.values()), [])
    if radial is not None and (cause := why_wall_is_unusable(radial, found.axial)):
        return found._replace(radial=None, doubts=[cause])
    return found


def check_pressure_beside_force(
    parts: list[Part], channels: dict[str, Channel], sizes: Sizes
) -> None:
    """Ask about a pressure whose heading does not say where it acts, unless the force shows that.

    It is the punch's if it equals a punch's force, or their mean, over the area. If the area is not
    known, a bare "Pressure" need only be proportional to it.
    """
    roles = [role for role in ("force", "lower_force") if role in parts[0].columns]
    if not (roles and "pressure" in channels):
        return
    pressure, stress = parts[0].columns["pressure"], channels["pressure"].values
    readings = [press_channel(parts, role, sizes.settings).values[: sizes.rows] for role in roles]
    forces = [bridged(x, np.isnan(x) | strays_in(x)) for x in readings]
    area = sizes.if_known(sizes.area)
    for force in (*forces, np.mean(forces, axis=0)):
        slope, intercept = np.polyfit(force, stress, 1)
        is_proportional = np.std(stress - slope * force - intercept) < SAME_LOAD * np.std(stress)
        if area and is_proportional and abs(abs(slope) * area - 1) < SAME_LOAD:
            return
        if not area and is_proportional and is_bare_pressure(pressure.label):
            return
    raise ValueError(
        f"{pressure} stands beside the punch's force, and may be another stress. If it is the die "
        f"wall's, give `radial_column={pressure.number}`. Otherwise, choose the punch's load with "
        "`force_column` or `pressure_column`"
    )


def aspect_ratio(
    density: np.ndarray, channels: dict[str, Channel], stresses: Stresses, sizes: Sizes
) -> np.ndarray | None:
    """The tablet's thickness over its diameter, if that can give the friction on the wall.

    It cannot if both punches press, since friction then acts upward and downward at once.
    """
    if stresses.lower is None or stresses.radial is None:
        return None
    if "lower_position" in channels:
        positions = channels["position"].values, channels["lower_position"].values
        less, more = sorted(map(abs, travels_under_load(*positions, stresses.axial)))
        if less >= DRIVEN * more:
            return None
    solid_height, diameter = sizes.if_known(sizes.solid_height), sizes.if_known(sizes.diameter)
    return None if solid_height is None or not diameter else solid_height / density / diameter


def ejection_of(
    start: int | None,
    channels: dict[str, Channel],
    stresses: Stresses,
    own_sensor: np.ndarray | None,
    sizes: Sizes,
) -> Ejection | None:
    """The force and the work of ejection, as far as the record shows them.

    The force comes from the ejection's `own_sensor` if it has one, and otherwise from the punch
    that bears more load from the row `start` on. The work needs the travel of the pushing punch.
    """
    if own_sensor is not None and not np.isnan(own_sensor).any() and own_sensor.any():
        force = without_strays(own_sensor[: sizes.rows])
        force = force * np.sign(force[abs(force).argmax()])
        return _ejection(force, channels.get("lower_position") if np.ptp(force) else None)
    if start is None or not (area := sizes.if_known(sizes.area)):
        return None
    rows = slice(start - 1, None)
    if stresses.lower is not None and stresses.lower[rows].max() > stresses.upper[rows].max():
        return _ejection(area * stresses.lower[rows], channels.get("lower_position"))
    travel = channels.get("position", channels.get("thickness"))
    return _ejection(area * stresses.upper[rows], travel)


def _ejection(force: np.ndarray, position: Channel | None) -> Ejection:
    """`force` holds the last rows of the record. The work is done up to the end of the stroke."""
    peak = float(smoothed(force).max())
    if position is None:
        return Ejection(peak, None)
    travel = smoothed(position.values[-len(force) :])
    work = np.cumsum((force[1:] + force[:-1]) / 2 * np.diff(travel))
    return Ejection(peak, float(abs(work).max()) or None)

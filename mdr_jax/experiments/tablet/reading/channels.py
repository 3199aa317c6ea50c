"""Gathers the *channels* of a press's record, which are its chosen columns in SI, by their role.

`settings.py` defines the roles, the abscissa and the load.
"""

import numpy as np

from mdr_jax.experiments.tablet.cleaning import strays_among
from mdr_jax.experiments.tablet.reading.settings import PressSettings
from mdr_jax.experiments.tablet.reading.units import press_channel, why_no_wall_stress
from mdr_jax.io.specimens.channels import Channel, check_all_have_units
from mdr_jax.io.specimens.parts import Part
from mdr_jax.signals.spikes import bridged


def press_channels(
    parts: list[Part], abscissa: str, load: str, settings: PressSettings
) -> tuple[dict[str, Channel], list[str]]:
    """The channels by role, and a sentence on the wall's column if it has to be left out."""
    columns = parts[0].columns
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

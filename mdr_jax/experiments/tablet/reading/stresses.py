"""Turns the columns of load into the stresses on the punches and on the die's wall.

`channels.py` defines a channel, and `settings.py` the abscissa and the load.
"""

from typing import NamedTuple

import numpy as np

from mdr_jax.experiments.tablet.cleaning import why_wall_is_unusable
from mdr_jax.experiments.tablet.reading.headings import is_bare_pressure
from mdr_jax.experiments.tablet.reading.loads import as_load
from mdr_jax.experiments.tablet.reading.sizes import Sizes
from mdr_jax.experiments.tablet.reading.units import press_channel
from mdr_jax.io.specimens.channels import Channel
from mdr_jax.io.specimens.parts import Part
from mdr_jax.signals.spikes import bridged, strays_in

LEAST_TRANSMISSION = 0.2  # the least plausible ratio of the two punches' peak loads
SAME_LOAD = 0.05  # two columns that differ by less than this fraction hold the same load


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

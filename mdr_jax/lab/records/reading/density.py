"""Computes a tablet's relative density from whichever measure of it the file holds.

A recorded density, porosity or void ratio needs at most a change of scale. A thickness gives

    relative density = solid height / gap,  with  solid height = mass / (true density · area).

The *gap* is the true distance between the punches. The press deflects under load, so the gap is
wider than the recorded one. A strain gives the thickness as a fraction of the fill height.

A punch's position gives the gap only up to a constant, which the user fixes with a *reference*:
`zero_position`, `least_thickness` or `fill_height`. If both punches have a position, the two are
first joined into one reading.
"""

import re
from typing import NamedTuple, cast

import numpy as np

from mdr_jax.core.compaction import DENSITY
from mdr_jax.lab.records.cleaning.smoothing import noise_of
from mdr_jax.lab.records.reading.blank_run import BlankRun
from mdr_jax.lab.records.reading.channels import Channel
from mdr_jax.lab.records.reading.press_labels import RATIOS, TRUE_STRAIN
from mdr_jax.lab.records.reading.press_settings import PressSettings
from mdr_jax.lab.records.reading.signs import direction_of_approach, without_spikes
from mdr_jax.lab.records.reading.sizes import Sizes
from mdr_jax.lab.records.reading.stroke import despiked

LEAST_AT_THE_PEAK = 0.2  # of the relative density; any pressed powder is denser than this
# One punch's travel under load, as a fraction of the other's:
STILL = 0.002  # below this, it does not matter which way it counts
DRIVEN = 0.25  # above this it presses too, while below it may only give way


class Derived(NamedTuple):
    values: np.ndarray
    facts: list[str]  # how they were derived, in words


def relative_density(
    role: str, channels: dict[str, Channel], stress: np.ndarray, sizes: Sizes
) -> Derived:
    """The relative density in each row, corrected for the deflection of the press.

    `role` says which measure the file holds, such as "thickness". Rows without load may get
    impossible values, which the caller drops or refuses.
    """
    settings = sizes.settings
    if role in RATIOS:
        density = _as_recorded(role, channels[role], stress, sizes)
        if not settings.compliance:
            return Derived(density, [])
        solid_height = sizes.solid_height("allow for the compliance")
        return Derived(solid_height / (solid_height / density + _deflection(stress, sizes)), [])

    if role == "position" and settings.reference is None:
        raise ask_for_a_reference("lower_position" in channels)
    if role == "strain" and settings.fill_height is None:
        raise ValueError("to turn a strain into a thickness, give `fill_height`, at zero strain")
    solid_height = sizes.solid_height(f"turn a {role} into a density")
    reading, deflection = channels[role].values, _deflection(stress, sizes)
    facts: list[str] = []
    if lower := channels.get("lower_position"):
        reading, facts = joint_position(reading, lower.values, stress, settings.lower_direction)
    if role == "strain":
        gap = gap_from_strain(channels[role], stress, deflection, settings)
    elif settings.reference is None:
        gap = gap_from_thickness(reading, stress, deflection)
    else:
        gap = gap_from_position(reading, stress, deflection, settings)
    return Derived(solid_height / gap.values, facts + gap.facts)


def load_for(blank: BlankRun, stress: np.ndarray, sizes: Sizes) -> np.ndarray:
    """The axial stress as the kind of load that a blank run has recorded."""
    if blank.is_si != sizes.is_si:
        raise ValueError(f"either it and the blank run {blank.name} both need units, or neither")
    return stress if blank.is_pressure else stress * sizes.area("allow for the compliance")


def _deflection(stress: np.ndarray, sizes: Sizes) -> np.ndarray:
    compliance = sizes.settings.compliance
    if isinstance(compliance, BlankRun):
        return compliance.deflection_at(load_for(compliance, stress, sizes))
    if not compliance:
        return np.zeros_like(stress)
    return cast(float, compliance) * stress * sizes.area("allow for the compliance")


def refuse_impossible(density: np.ndarray, lines: np.ndarray, role: str, sizes: Sizes) -> None:
    """Raise an error, with a list of what to check, if no tablet could have these densities."""
    is_wrong = ~np.asarray(DENSITY.holds(density))
    if is_wrong.any():
        row = int(np.where(is_wrong, abs(density), -1).argmax())
        finding = f"the relative density comes to {density[row]:.3g} in line {lines[row]}"
    elif density.max() < LEAST_AT_THE_PEAK:
        finding = f"the relative density never passes {density.max():.3g}"
    else:
        return
    raise ValueError(
        f"{finding}, which no tablet has. Check {_what_to_check(role, sizes)}; or leave out stray "
        "rows at the end with `rows`"
    )


def _as_recorded(role: str, channel: Channel, stress: np.ndarray, sizes: Sizes) -> np.ndarray:
    """The relative density from a column of one of the `RATIOS`, before any correction."""
    density = channel.values
    if role != "density":
        density = 1 - density if role == "porosity" else 1 / (1 + density)
    if channel.has_dimension:
        density = density / sizes.true_density("turn a density into a relative one")
    if direction_of_approach(density, despiked(stress, density)) < 0:
        other = "porosity" if role == "density" else "density"
        raise ValueError(
            f"by its {role.replace('_', ' ')}, the tablet grows looser as the load rises: if the "
            f"column is a {other}, name it with `{other}_column`"
        )
    return density


def _what_to_check(role: str, sizes: Sizes) -> str:
    """The inputs that could have caused an impossible density, in words."""
    settings = sizes.settings
    suspects = sizes.describe()
    if role in RATIOS:
        suspects.append("whether the column is in percent (`density_unit`)")
    elif role == "strain":
        suspects += ["whether the column is in percent (`strain_unit`)", "`fill_height`"]
    else:
        suspects.append("the column's unit (`length_unit`)")
        suspects += [f"`{settings.reference}`"] if settings.reference else []
    suspects.append("the machine's deflection (`compliance`)")
    return "; ".join(suspects)


def gap_from_thickness(thickness: np.ndarray, load: np.ndarray, deflection: np.ndarray) -> Derived:
    """The true gap, which is the recorded thickness plus the `deflection` of the press."""
    load = despiked(load, thickness)
    if direction_of_approach(thickness, load) < 0:
        return Derived(thickness + deflection, [])
    if thickness[load.argmax()] < 0:
        return Derived(deflection - thickness, ["it is negative, so turned"])
    raise ValueError(
        "its thickness grows with the load, as a punch's travel does: if it is one, give "
        "`zero_position`, `least_thickness` or `fill_height`"
    )


def gap_from_strain(
    strain: Channel, load: np.ndarray, deflection: np.ndarray, settings: PressSettings
) -> Derived:
    """The true gap, from an engineering or a true strain of either sign."""
    sign = direction_of_approach(strain.values, despiked(load, strain.values))
    compression = sign * strain.values
    if re.search(TRUE_STRAIN, strain.source.lower()):
        fraction, formula = np.exp(-compression), "exp(−strain)"
    else:
        fraction, formula = 1 - compression, "(1 − strain)"
    gap = cast(float, settings.fill_height) * fraction + deflection
    return Derived(gap, [f"the gap is the fill height times {formula}"])


def gap_from_position(
    position: np.ndarray, load: np.ndarray, deflection: np.ndarray, settings: PressSettings
) -> Derived:
    """The true gap, from a punch's position and the reference that the user has given."""
    load = despiked(load, position)
    direction = direction_of_approach(position, load)
    opening = deflection - direction * position  # the gap, up to a constant
    if settings.zero_position is not None:
        shift, basis = direction * settings.zero_position, "where the punches would touch"
    elif settings.least_thickness is not None:
        # To eject the tablet, a punch may travel farther than it did to press it.
        least_opening = opening[load >= 0.5 * load.max()].min()
        shift, basis = settings.least_thickness - least_opening, "the least thickness"
    else:
        shift, basis = settings.fill_height - opening[0], "the fill height, in the first row"
    way = "rises" if direction > 0 else "falls"
    return Derived(
        opening + shift, [f"it {way} as the gap closes", f"the gap follows from {basis}"]
    )


def ask_for_a_reference(has_both_punches: bool) -> ValueError:
    more = (
        "If the two positions differ by the gap itself, that is `zero_position=0`"
        if has_both_punches
        else "If the column is the gap itself, name it with `thickness_column`"
    )
    return ValueError(
        "a position does not say how thick the tablet is: give `zero_position` (the reading at "
        "which the punches would touch), `least_thickness` (in the die) or `fill_height` (the gap "
        f"in the first row). {more}"
    )


def joint_position(
    upper: np.ndarray, lower: np.ndarray, load: np.ndarray, lower_direction: str | None
) -> Derived:
    """Join the positions of both punches into one reading, which changes as the gap does."""
    if (lower_direction or _lower_direction(upper, lower, without_spikes(load))) == "same":
        return Derived(upper - lower, ["both count the same way, so the reading is upper − lower"])
    return Derived(upper + lower, ["they count opposite ways, so the reading is upper + lower"])


def travels_under_load(
    upper: np.ndarray, lower: np.ndarray, load: np.ndarray
) -> tuple[float, float]:
    """The change in each punch's position while the load rises to its peak."""
    peak = int(load.argmax())
    last_unloaded = np.flatnonzero(load[:peak] <= 0.05 * load[peak]).max(initial=0)
    return upper[peak] - upper[last_unloaded], lower[peak] - lower[last_unloaded]


def _lower_direction(upper: np.ndarray, lower: np.ndarray, load: np.ndarray) -> str:
    """Whether the two positions count the "same" way in space or "opposite" ways."""
    travels = travels_under_load(upper, lower, load)
    less, more = sorted(map(abs, travels))
    noise = min(noise_of(upper).level, noise_of(lower).level)
    if less <= STILL * more + 5 * noise:
        return "same"
    if less >= DRIVEN * more:  # both press, so they move towards each other
        return "same" if travels[0] * travels[1] < 0 else "opposite"
    raise ValueError(
        f"under load one punch moves {less / more:.1%} as far as the other, and may be pressing or "
        "giving way: give `lower_direction='same'` if both positions count the same way in "
        "space, or else `lower_direction='opposite'`"
    )

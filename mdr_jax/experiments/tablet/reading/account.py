"""Puts into words how a tablet was read, and what may have been misread."""

from typing import cast

from mdr_jax.experiments.tablet.reading.columns import unread_columns
from mdr_jax.experiments.tablet.reading.compliance import BlankRun
from mdr_jax.experiments.tablet.reading.density import load_for
from mdr_jax.experiments.tablet.reading.out_of_die import doubts_about_the_die
from mdr_jax.experiments.tablet.reading.settings import RATIOS, REFERENCES, PressSettings
from mdr_jax.experiments.tablet.reading.sizes import Sizes
from mdr_jax.experiments.tablet.reading.units import unit_setting
from mdr_jax.experiments.tablet.tablet import Tablet
from mdr_jax.io.specimens.channels import Channel
from mdr_jax.io.specimens.parts import Part
from mdr_jax.io.tables.vocabulary import mentions
from mdr_jax.signals.smoothing import smoothed

UNREAD_STRESS = "{} is not read. If it is the stress on the die's wall, give `radial_column={}`"


def describe_abscissa(channels: dict[str, Channel], abscissa: str, facts: list[str]) -> list[str]:
    lines = [f"{abscissa.replace('_', ' ')}: {channels[abscissa].source}"]
    if lower := channels.get("lower_position"):
        lines.append(f"lower position: {lower.source}")
    return [*lines[:-1], "; ".join([lines[-1], *facts])]


def describe_compliance(settings: PressSettings, is_si: bool) -> str:
    if isinstance(settings.compliance, BlankRun):
        return f"compliance: the gap is widened by the deflection in {settings.compliance.name}"
    if not (compliance := cast(float, settings.compliance)):
        return "compliance: none is given, so the press is taken not to deflect under load"
    amount = f"{compliance * 1e6:.6g} mm/kN" if is_si else f"{compliance:.6g}"
    return f"compliance: the gap is widened by {amount} times the force"


def describe_peak(tablet: Tablet, is_si: bool) -> str:
    peak, density = (smoothed(x).max() for x in (tablet.axial_stress, tablet.relative_density))
    stress = f"{peak / 1e6:.4g} MPa" if is_si else f"{peak:.4g}"
    return f"peak: {stress}, and a relative density of {density:.4f}"


def doubts_about_columns(part: Part, abscissa: str, tablet: Tablet, sizes: Sizes) -> list[str]:
    column, above = part.columns[abscissa], [*sizes.preamble.own.values(), part.sheet.name]
    doubts = doubts_about_the_die(column, part.table.columns, above, tablet.axial_stress)
    compliance = sizes.settings.compliance
    if compliance and mentions(column.label, r"\bcorr|compensat"):
        doubts.append(f"{column} may allow for the compliance already, and `compliance` does again")
    if isinstance(compliance, BlankRun):
        doubts += compliance.doubts(load_for(compliance, tablet.axial_stress, sizes))
    doubts += [UNREAD_STRESS.format(column, column.number) for column in part.chosen.details]
    return doubts + unread_columns(part.table)


def unused_settings(channels: dict[str, Channel], abscissa: str, sizes: Sizes) -> list[str]:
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

"""The powder that a command's options describe, from a saved fit, from numbers or from both."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from mdr_jax.cli.console import say
from mdr_jax.cli.material import PACKING, material_and_radius, usable_fit
from mdr_jax.cli.options import MaterialOptions, PackingOptions, ParticleOptions
from mdr_jax.cli.quantities import Quantities
from mdr_jax.experiments.tablet.fitted_range import FittedRange
from mdr_jax.experiments.tablet.result import NO_ROLLING
from mdr_jax.home import with_home
from mdr_jax.io.saved import SavedFit
from mdr_jax.models.params import Params, material_values, may_adhere, with_values


class GivenPowder(NamedTuple):
    params: Params
    radius: float | None
    packing: dict[str, float]  # the friction, spread and fill, as far as they are known
    rolling_friction: float  # that of a saved fit, or else 0


def powder_from(
    options: ParticleOptions,
    packing: PackingOptions,
    quantities: Quantities,
    peak_densities: Any,
    varied: Collection[str] = (),
    on_packing: bool = False,
) -> GivenPowder:
    """The powder from the options, which override the values of a saved fit.

    It warns if the `peak_densities` lie beyond the range of that fit. The parameters in `varied`
    belong to a sweep, and need not be given.
    """
    given = {name: value for name, value in vars(packing).items() if value is not None}
    saved = usable_fit(options, quantities, replaced={*varied, *given})
    params, radius = material_and_radius(options, quantities, saved, varied)
    if radius is None and (may_adhere(params) or "surface_energy" in varied):
        raise ValueError("a powder with adhesion needs its particles' radius: give --radius")
    fitted, fitted_range = _saved_powder(saved, options.saved) if saved else ({}, None)
    if fitted_range:
        fitted_range.warn_if_beyond(peak_densities)
    rolling_friction = fitted.pop("rolling_friction", 0.0)
    if rolling_friction and not on_packing:
        say(f"Warning: {NO_ROLLING.format(rolling_friction)}.")
    known = {name: value for name, value in fitted.items() if name not in varied} | given
    return GivenPowder(params, radius, known, rolling_friction)


def blend_from(
    texts: list[str], first: Params, quantities: Quantities
) -> tuple[tuple[Params, ...], list[float]]:
    """The materials that `--blend` adds to the `first`, and the fraction of the volume of each."""
    materials, fractions = [first], []
    for text in texts:
        fraction, _, material = text.partition(":")
        if not material:
            raise ValueError(
                f"--blend {text!r} must be FRACTION:FIT.JSON or FRACTION:NAME=VALUE,NAME=VALUE"
            )
        fractions.append(quantities.parse("fraction", fraction, "--blend"))
        materials.append(_blended_material(material, first, quantities))
    if min(fractions, default=1) <= 0 or sum(fractions) >= 1:
        raise ValueError("the fractions of --blend must be positive, and add up to less than 1")
    return tuple(materials), [1 - sum(fractions), *fractions]


def _blended_material(text: str, first: Params, quantities: Quantities) -> Params:
    if "=" not in text or with_home(text).is_file():
        options = ParticleOptions(saved=with_home(text), material=MaterialOptions())
        saved = usable_fit(options, quantities, replaced=set(PACKING))
        return material_and_radius(options, quantities, saved, ())[0]
    values = {}
    for assignment in text.split(","):
        name, _, value = assignment.partition("=")
        name = name.strip().replace("-", "_")
        if name not in material_values(first):
            raise ValueError(
                f"--blend can change {', '.join(material_values(first))}, not {name!r}"
            )
        values[name] = quantities.parse(name, value, f"--blend {name}")
    return with_values(first, values)


def _saved_powder(saved: SavedFit, path: Path | None) -> tuple[dict, FittedRange | None]:
    """The packing parameters in a powder's fit, and its range. A particle's fit has neither."""
    try:
        powder = saved.record.get("powder") or {}
        friction = saved.record["parameters"].get("friction", {}).get("value")
        found = {name: powder.get(name) for name in ("spread", "fill", "rolling_friction")}
        found["friction"] = friction
        ends = {name: float(x) for name, x in (saved.record.get("fitted_range") or {}).items()}
        numbers = {name: float(value) for name, value in found.items() if value is not None}
        return numbers, FittedRange(**ends) if ends else None
    except (AttributeError, TypeError, ValueError):
        raise ValueError(
            f"{path} is not a usable fit: its friction, spread, fill and range must be numbers"
        ) from None

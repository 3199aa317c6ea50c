"""The powder that a command's options describe, from a saved fit, from numbers or from both."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mdr_jax.core.models.params import Params, material_values, may_adhere, with_values
from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.rules import POSITIVE
from mdr_jax.files import with_home
from mdr_jax.lab.cli.console import say
from mdr_jax.lab.cli.material import given_numbers, material_and_radius, usable_fit
from mdr_jax.lab.cli.options import MaterialOptions, ParticleOptions, SweepOptions
from mdr_jax.lab.cli.quantities import Quantities
from mdr_jax.lab.powder.blending import Blend, blend
from mdr_jax.lab.powder.packed import IN_DIE, RESIDUAL_WALL, SPRING_BACK, WALL, PackedPowder
from mdr_jax.lab.sweeps.powder import USUAL_PEAK

NO_RADIUS = "a powder with adhesion needs its particles' radius: give --radius"
NO_ROLLING = (
    "the values were fitted with a rolling friction of {:g}. The surrogate has none, so its "
    "curve is not the fitted one"
)
OF_SPHERES = "radius", "spread", "particles", "seed", "rolling_friction"
RESTS_ON = {
    WALL: ("radial_stress", "radial_stress_ratio"),
    RESIDUAL_WALL: ("residual_wall_stress",),
    SPRING_BACK: ("elastic_work", "elastic_recovery", "porosity"),
}


class GivenPowder(NamedTuple):
    powder: PackedPowder  # with the usual value of whatever is not known
    radius: float | None
    is_fitted: bool  # whether it comes from the fit of a powder


def powder_from(
    options: ParticleOptions,
    given: dict[str, Any],
    quantities: Quantities,
    varied: Collection[str] = (),
) -> GivenPowder:
    """The powder from the options and the `given` conditions, which override a saved fit's values.

    The parameters in `varied` belong to a sweep, and need not be given.
    """
    given = {name: value for name, value in given.items() if value is not None}
    saved = usable_fit(options, quantities, replaced={*varied, *given}, as_powder=True)
    params, radius = material_and_radius(options, quantities, saved, varied)
    if radius is None and (may_adhere(params) or "surface_energy" in varied):
        raise ValueError(NO_RADIUS)
    powder = replace(saved.powder, params=params) if saved else PackedPowder(params)
    known = {*varied, *given_numbers(options.material)}
    powder = replace(powder, undetermined=set(powder.undetermined) - known)
    powder = _with(powder, given | ({} if radius is None else {"radius": radius}))
    return GivenPowder(powder, radius, bool(saved and saved.is_of_powder))


def _with(powder: PackedPowder, values: dict[str, Any]) -> PackedPowder:
    """The powder with these values of its own, of its spheres and of its material."""
    of_spheres = {name: x for name, x in values.items() if name in OF_SPHERES}
    own = {name: x for name, x in values.items() if name in vars(powder)}
    of_material = {name: x for name, x in values.items() if name not in {*own, *of_spheres}}
    return replace(
        powder,
        params=with_values(powder.params, of_material),
        sample=powder.sample._replace(**of_spheres),
        undetermined=set(powder.undetermined) - set(values),
        **own,
    )


def warn_of_rolling(powder: PackedPowder) -> None:
    if powder.sample.rolling_friction:
        say(f"Warning: {NO_ROLLING.format(powder.sample.rolling_friction)}.")


def blend_from(
    texts: list[str],
    first: GivenPowder,
    shared: dict[str, Any],
    by_mass: bool,
    quantities: Quantities,
) -> Blend:
    """The blend of the `first` powder with those of `--blend`. All get the `shared` conditions."""
    parts, fractions = [first], []
    for text in texts:
        fraction, _, material = text.partition(":")
        if not material:
            raise ValueError(
                f"--blend {text!r} must be FRACTION:FIT.JSON or FRACTION:NAME=VALUE,NAME=VALUE"
            )
        fractions.append(quantities.parse("fraction", fraction, "--blend"))
        parts.append(_blended_powder(material, first, shared, quantities))
    if min(fractions) <= 0 or sum(fractions) >= 1:
        raise ValueError("the fractions of --blend must be positive, and add up to less than 1")
    powders = [part.powder for part in parts]
    if 0 < len(radii := [part.radius for part in parts if part.radius]) < len(parts):
        say("Note: a powder without a radius has been given the mean of the others'.")
        powders = [_with(x.powder, {"radius": x.radius or float(np.mean(radii))}) for x in parts]
    fractions = [1 - sum(fractions), *fractions]
    return blend(powders, fractions, by_mass=by_mass, particles=shared["particles"])


def _blended_powder(
    text: str, first: GivenPowder, shared: dict[str, Any], quantities: Quantities
) -> GivenPowder:
    """A saved fit, or the `first` powder, with any values that follow in place of its own."""
    file, *assignments = [text] if with_home(text).exists() else text.split(",")
    if "=" in file and not with_home(file).exists():
        given, assignments = first, [file, *assignments]
    else:
        given = powder_from(
            ParticleOptions(saved=with_home(file), material=MaterialOptions()), shared, quantities
        )
    values, names = {}, [*material_values(given.powder.params), "radius", "true_density"]
    for assignment in assignments:
        name, _, value = assignment.partition("=")
        name = name.strip().replace("-", "_")
        if name not in names:
            raise ValueError(f"--blend can change {', '.join(names)}, not {name!r}")
        values[name] = quantities.parse(name, value, f"--blend {name}")
    require(POSITIVE, **{x: values[x] for x in ("radius", "true_density") if x in values})
    given = given._replace(
        powder=_with(given.powder, values), radius=values.get("radius", given.radius)
    )
    if given.radius is None and may_adhere(given.powder.params):
        raise ValueError(NO_RADIUS)
    return given


def swept_powder(
    options: SweepOptions, over: dict[str, Any], outputs: list[str], quantities: Quantities
) -> tuple[Params, float | None, dict[str, Any], list[str]]:
    """The material, the radius, the further keywords of `mdr.sweep`, and the outputs."""
    loading = "die" if options.keywords.loading == "powder" else "isostatic"
    given = {name: x for name, x in vars(options.powder).items() if x is not None}
    powder, radius, is_fitted = powder_from(
        options.particle, given | {"loading": loading}, quantities, over
    )
    if powder.fitted_range:
        peaks = over.get("peak_density", [options.peak_density or USUAL_PEAK])
        powder.fitted_range.warn_if_beyond([peak for peak in peaks if peak != "log"])
    outputs = _known_outputs(outputs, powder, options)

    own = {"friction": powder.friction, "spread": powder.sample.spread, "fill": powder.fill}
    if not (is_fitted if options.packing is None else options.packing):
        warn_of_rolling(powder)
        fitted = {name: x for name, x in own.items() if is_fitted and name not in over}
        return powder.params, radius, fitted | given, outputs
    if fixed := {"fill", "spread", "radius"} & over.keys():
        raise ValueError(f"one packing has one {min(fixed)}. To vary it, give --no-packing")
    frictions = {"friction": powder.friction, "rolling_friction": powder.sample.rolling_friction}
    keywords = {name: x for name, x in frictions.items() if name not in over}
    return powder.params, None, keywords | {"packing": powder.packing}, outputs


def _known_outputs(outputs: list[str], powder: PackedPowder, options: SweepOptions) -> list[str]:
    """Refuse an output that rests on an undetermined value, or leave it out of the usual ones."""
    unknown = powder.unknown
    resting = [
        x for x in outputs if IN_DIE in unknown or any(x in RESTS_ON.get(y, ()) for y in unknown)
    ]
    resting += ["the unloading"] * bool(options.keywords.unload and SPRING_BACK in unknown)
    known = [x for x in outputs if x not in resting]
    if resting and (options.outputs is not None or not known or "the unloading" in resting):
        name = "youngs_modulus" if SPRING_BACK in unknown else "friction"
        raise ValueError(
            f"{resting[0]} rests on {name}, which the fit leaves undetermined: give `{name}`"
        )
    return known

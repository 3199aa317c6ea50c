"""What `mdr-jax sweep` passes on for a powder: a packing, or the conditions of the surrogate."""

from typing import Any

from mdr_jax.core.models.params import Params
from mdr_jax.lab.cli.options import SweepOptions
from mdr_jax.lab.cli.powder_material import powder_from, warn_of_rolling
from mdr_jax.lab.cli.quantities import Quantities
from mdr_jax.lab.powder.packed import IN_DIE, RESIDUAL_WALL, SPRING_BACK, WALL, PackedPowder
from mdr_jax.lab.sweeps.powder import USUAL_PEAK

RESTS_ON = {
    WALL: ("radial_stress", "radial_stress_ratio"),
    RESIDUAL_WALL: ("residual_wall_stress",),
    SPRING_BACK: ("elastic_work", "elastic_recovery", "porosity"),
}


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

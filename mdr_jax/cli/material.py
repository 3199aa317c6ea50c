"""The material and the particle that a command's options describe."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mdr_jax.cli.console import say
from mdr_jax.cli.options import MaterialOptions, ParticleOptions
from mdr_jax.cli.quantities import Quantities, flag
from mdr_jax.files.saved import SavedFit, read_fit
from mdr_jax.fitting.result import AT_BOUND
from mdr_jax.model.contact.closure import PaperClosure
from mdr_jax.model.contact.flow import LinearFlow, PowerLawFlow
from mdr_jax.model.contact.params import Params
from mdr_jax.model.contact.refined import IDLE_RATIO, has_idle_ratio, is_refined, refined

FLOW_CURVES: dict[str, Any] = {"flow_exponent": PowerLawFlow, "flow_modulus": LinearFlow}
REQUIRED = ("youngs_modulus", "poisson_ratio", "yield_stress")
# What is about to be fitted or varied needs no value of its own, and gets one of these.
STAND_INS = {"radius": 1.0, "youngs_modulus": 1.0, "yield_stress": 1.0, "poisson_ratio": 0.0}
STAND_INS |= dict.fromkeys(FLOW_CURVES, 0.0)


def given_numbers(options: MaterialOptions) -> dict[str, Any]:
    """The numbers that the user gave, by name, as they were written."""
    return {n: text for n, text in vars(options).items() if text is not None and n != "model"}


def material_from(
    options: MaterialOptions, quantities: Quantities, defaults: Mapping[str, Any]
) -> Params:
    """`defaults` holds fields of `Params`, or a flow curve's number, for options left out."""
    given = {name: quantities.parse(name, text) for name, text in given_numbers(options).items()}
    values = {**defaults, **given}
    if missing := [flag(name) for name in REQUIRED if name not in values]:
        raise ValueError(f"the material needs {' and '.join(missing)}")
    flow = {name: values.pop(name) for name in FLOW_CURVES if name in values}
    params = _with_closure(Params(**values), options.model, flow)
    if has_idle_ratio(params):
        say(f"Note: {IDLE_RATIO}.")
    return params


def particle_from(
    options: ParticleOptions, quantities: Quantities, varied: Mapping[str, Any] | None = None
) -> tuple[Params, float]:
    """The material and radius from a saved fit, from options, or from both."""
    defaults: dict[str, Any] = {}
    if options.saved:
        saved = read_fit(options.saved)
        _check_usable(saved, options.saved, {*given_numbers(options.material), *(varied or ())})
        quantities.follow(saved.is_si, str(options.saved))
        one_radius = {"radius": saved.radii[0]} if len(set(saved.radii)) == 1 else {}
        defaults = vars(saved.params) | one_radius
    defaults |= {name: value for name, value in STAND_INS.items() if name in (varied or {})}
    radius = defaults.pop("radius", None)
    if options.radius is not None:
        radius = quantities.parse("radius", options.radius)
    if radius is None or radius <= 0:
        raise ValueError("give the particle's radius, a positive length, with --radius")
    return material_from(options.material, quantities, defaults), radius


def _check_usable(saved: SavedFit, path: Path, replaced: set[str]) -> None:
    """A value that the data did not determine must be among those that the user has `replaced`."""
    if saved.failure:
        raise ValueError(f"the fit in {path} {saved.failure}")
    for name in saved.undetermined:
        if name not in replaced:
            has_option = name in MaterialOptions.__annotations__
            remedy = f"give {flag(name)}" if has_option else "fit again with fewer free parameters"
            raise ValueError(f"the fit in {path} leaves {name} undetermined: {remedy}")
    for name in set(saved.with_status(AT_BOUND)) - replaced:
        say(f"Warning: in {path}, {name} is at its bound, and not a fitted value.")


def _with_closure(params: Params, model: str | None, flow: dict[str, float]) -> Params:
    """A saved fit keeps its model and its flow curve, unless options name others."""
    was_refined = is_refined(params)
    if model == "paper" or (model is None and not was_refined):
        if flow:
            raise ValueError(f"{next(iter(flow))} needs --model refined")
        return params.replace(closure=PaperClosure())
    if len(flow) > 1:
        raise ValueError("a flow curve has flow_exponent or flow_modulus, not both")
    if not flow:
        return params if was_refined else refined(params)
    ((name, value),) = flow.items()
    return refined(params, FLOW_CURVES[name](value))

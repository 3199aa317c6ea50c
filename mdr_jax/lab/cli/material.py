"""The material and the particle that a command's options describe."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from mdr_jax.core.models import BUILT_IN_MODELS, MODEL_WITH_FLOW, built_in
from mdr_jax.core.models.model import Model
from mdr_jax.core.models.params import Params, check, ignored_inputs, with_values
from mdr_jax.core.parameters import FLOW, HELD, OF_BUILT_IN_MODELS, REQUIRED, find_parameter, flag
from mdr_jax.files import with_home
from mdr_jax.fitting.result import AT_BOUND
from mdr_jax.lab.cli.console import say
from mdr_jax.lab.cli.options import (
    FLOW_FORMS,
    MaterialOptions,
    PackingOptions,
    ParticleOptions,
    model_name,
)
from mdr_jax.lab.cli.quantities import Quantities, split_names
from mdr_jax.lab.records.reading.flow_table import read_flow_table
from mdr_jax.lab.reports.saved import SavedFit, read_fit
from mdr_jax.version import WRONG_FRICTION

PACKING = tuple(PackingOptions.__annotations__)
CHOICES = ("model", "flow")  # the options of a material that are not numbers
NO_RADIUS = "give the particle's radius, a positive length, with --radius"


def given_numbers(options: MaterialOptions) -> dict[str, Any]:
    """The numbers that the user gave, by name, as they were written."""
    return {n: text for n, text in vars(options).items() if text is not None and n not in CHOICES}


def material_from(
    options: MaterialOptions,
    quantities: Quantities,
    saved: Params | None = None,
    unknown: Collection[str] = (),
) -> Params:
    """The material from the options, which override the values of a `saved` one.

    The parameters in `unknown` are about to be fitted or varied, so they need not be given, and get
    a placeholder.
    """
    given = {name: quantities.parse(name, text) for name, text in given_numbers(options).items()}
    unknown = {*unknown, *numbers_of_form(options.flow, given, unknown)}
    placeholders = {x.name: x.placeholder for x in (*REQUIRED, *OF_BUILT_IN_MODELS)}
    values = {name: x for name, x in placeholders.items() if name in unknown} | given
    of_model = {x.name: values.pop(x.name) for x in OF_BUILT_IN_MODELS if x.name in values}
    model = model_from(options, saved)
    fields: dict[str, Any] = (vars(saved) if saved else {}) | values | {"closure": model}
    if options.flow is not None:
        fields = with_flow(model, options.flow, fields, quantities)
    if missing := [flag(x.name) for x in REQUIRED if x.name not in fields]:
        raise ValueError(f"the material needs {' and '.join(missing)}")

    for name in sorted(of_model.keys() - {parameter.name for parameter in model.parameters}):
        parameter = find_parameter(name, OF_BUILT_IN_MODELS)
        owner = next(x for x in BUILT_IN_MODELS if parameter in built_in(x).parameters)
        raise ValueError(f"{name} needs --model {owner}")
    params = with_values(Params(**fields), of_model)
    check(params)
    for sentence in ignored_inputs(params):
        say(f"Note: {sentence}.")
    return params


def model_from(options: MaterialOptions, saved: Params | None = None) -> Model:
    """The model that `--model` names. A saved fit keeps its own, unless another is named."""
    kind = built_in(model_name(options.model, options.flow))
    is_named = options.model is not None or options.flow is not None
    is_kept = saved is not None and (not is_named or isinstance(saved.closure, kind))
    return saved.closure if saved and is_kept else kind()


def starting_material(
    options: MaterialOptions, quantities: Quantities, free: list[str], known: str
) -> Params:
    """The material from which a fit starts. `known` lists the names that `--free` accepts."""
    if unknown := [name for name in free if name not in split_names(known)]:
        raise ValueError(f"--free takes {known}, not {unknown[0]!r}")
    for name in sorted(set(free) & set(given_numbers(options))):
        say(f"{flag(name)} is only a starting value, since it is free. --free can hold it fixed.")
    if "flow" in free and model_name(options.model, options.flow) != MODEL_WITH_FLOW:
        raise ValueError(f"flow needs --model {MODEL_WITH_FLOW}")
    return material_from(options, quantities, unknown=free)


def particle_from(
    options: ParticleOptions, quantities: Quantities, varied: Collection[str] = ()
) -> tuple[Params, float]:
    """The material and the radius, from a saved fit, from options, or from both."""
    saved = usable_fit(options, quantities, replaced={*varied, *PACKING})
    params, radius = material_and_radius(options, quantities, saved, varied)
    if radius is None:
        raise ValueError(NO_RADIUS)
    return params, radius


def usable_fit(
    options: ParticleOptions, quantities: Quantities, replaced: set[str], as_powder: bool = False
) -> SavedFit | None:
    """The saved fit that the options name, if any, once it has been checked.

    `replaced` names the values that the command will not take from it, besides those of the
    material's own options. A powder that is pressed `as_powder` needs no value that its fit has
    held, since it leaves out the results that rest on one.
    """
    if not options.saved:
        return None
    saved = read_fit(options.saved)
    replaced = replaced | (set(HELD) if as_powder and saved.is_of_powder else set())
    _check_usable(saved, options.saved, {*given_numbers(options.material), *replaced})
    quantities.follow(saved.is_si, str(options.saved))
    return saved


def material_and_radius(
    options: ParticleOptions,
    quantities: Quantities,
    saved: SavedFit | None,
    varied: Collection[str],
) -> tuple[Params, float | None]:
    """The material, and the radius if it is known. A saved fit's radii must all be equal."""
    radius = saved.radii[0] if saved and len(set(saved.radii)) == 1 else None
    if options.radius is not None:
        radius = quantities.parse("radius", options.radius)
    elif "radius" in varied:
        radius = 1.0  # no point of the sweep uses it
    if radius is not None and radius <= 0:
        raise ValueError(NO_RADIUS)
    return material_from(options.material, quantities, saved and saved.params, varied), radius


def _check_usable(saved: SavedFit, path: Path, replaced: set[str]) -> None:
    """Refuse a fit that failed, or that has an undetermined value which is not `replaced`."""
    if saved.failure:
        raise ValueError(f"the fit in {path} {saved.failure}")
    if saved.is_outdated:
        say(f"Warning: the fit in {path} {WRONG_FRICTION}.")
    for name in saved.undetermined:
        if name not in replaced:
            has_option = name in (*MaterialOptions.__dataclass_fields__, *PACKING)
            remedy = f"give {flag(name)}" if has_option else "fit again with fewer free parameters"
            raise ValueError(f"the fit in {path} leaves {name} undetermined: {remedy}")
    for name in set(saved.with_status(AT_BOUND)) - replaced:
        say(f"Warning: in {path}, {name} is at its bound, and not a fitted value.")


def numbers_of_form(form: str | None, given: Collection[str], unknown: Collection[str]) -> set[str]:
    """Check the options against the form, and return the names of the form's free numbers.

    `given` names the numbers that have options, and `unknown` those that are fitted or varied.
    """
    if form is None:
        return set()
    own = {parameter.name for parameter in FLOW_FORMS.get(form, ())}
    for name in sorted({*given, *unknown} - own):
        if find_parameter(name, OF_BUILT_IN_MODELS).part_of == FLOW.name:
            raise ValueError(f"--flow {form} has no {name}")
    if FLOW.name in unknown:
        return own
    if form == "spline":
        raise ValueError("--flow spline is for a fit of the flow curve. Give --flow a file instead")
    if missing := sorted(own - {*given, *unknown}):
        raise ValueError(f"--flow {form} needs {' and '.join(map(flag, missing))}")
    return set()


def with_flow(
    model: Model, form: str, fields: dict[str, Any], quantities: Quantities
) -> dict[str, Any]:
    """The fields of a `Params`, with this model and without any flow curve that it had before.

    The curve of a file takes its place. Its first stress is the yield stress, unless there is one.
    """
    if FLOW.name not in vars(model):
        raise ValueError(f"--flow cannot be used with {model.title}")
    if form in FLOW_FORMS:
        return fields | {"closure": model.replace(flow=None)}
    path = with_home(form)
    if not path.exists():
        raise ValueError(f"--flow takes {', '.join(FLOW_FORMS)} or a file, and {form!r} is neither")
    table = read_flow_table(path)
    try:
        model = model.replace(flow=(table.strain, table.stress / (table.stress[0] or 1)))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    say(f"{path} ends at a plastic strain of {table.strain[-1]:.3g}, and is continued straight.")
    if "yield_stress" in fields:
        say("Its stresses are scaled to start at the yield stress.")
    elif table.unit or table.stress[0] != 1:  # otherwise it is σ/Y
        quantities.follow(table.unit is not None, str(path))
        fields = fields | {
            "yield_stress": float(table.stress[0]) * (table.unit.size if table.unit else 1)
        }
    return fields | {"closure": model}

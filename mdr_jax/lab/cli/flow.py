"""The flow curve that the option `--flow` describes: the form of a formula, a spline or a file."""

from collections.abc import Collection
from typing import Any

from mdr_jax.core.models.model import Model
from mdr_jax.core.parameters import FLOW, OF_BUILT_IN_MODELS, find_parameter, flag
from mdr_jax.home import with_home
from mdr_jax.lab.cli.console import say
from mdr_jax.lab.cli.options import FLOW_FORMS
from mdr_jax.lab.cli.quantities import Quantities
from mdr_jax.lab.records.reading.flow_table import read_flow_table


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

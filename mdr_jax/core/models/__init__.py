"""The material (`params.py`), and the models that say how its contacts yield.

Start at `model.py`, which defines the interface. `paper.py` has the model of Zunker and Kamrin
(2024a), and `refined/` has the one that is a regression on finite-element results.

`BUILT_IN_MODELS` lists the models that the command line offers. It only names their classes,
because importing them would load JAX, which is slow.
"""

import pkgutil
from collections.abc import Collection, Sequence
from typing import Any

from mdr_jax.core.parameters import (
    CONFINEMENT_RATIO,
    FLOW,
    HARDENING,
    OF_BUILT_IN_MODELS,
    STRESS_SCALES,
)

BUILT_IN_MODELS = {
    "paper": "mdr_jax.core.models.paper:PaperModel",
    "refined": "mdr_jax.core.models.refined.model:RefinedModel",
}
DEFAULT_MODEL = "paper"
MODEL_WITH_FLOW = "refined"  # the one that a flow curve implies, if no model is named
USUAL_FREE = STRESS_SCALES
OF_THE_PAPER = {HARDENING.name, CONFINEMENT_RATIO.name}
OF_A_FLOW_CURVE = {FLOW.name, *(parameter.name for parameter in OF_BUILT_IN_MODELS)}


def built_in(name: str) -> Any:
    """The class of a built-in model."""
    return pkgutil.resolve_name(BUILT_IN_MODELS[name])


def model_for_fit(named: Collection[str]) -> str:
    """The model for a particle's fit in which these parameters are free or given."""
    return DEFAULT_MODEL if OF_THE_PAPER & set(named) else MODEL_WITH_FLOW


def with_flow_curve(free: Sequence[str], given: Collection[str] = ()) -> tuple[str, ...]:
    """The free parameters of that fit. E and Y are right only if any hardening is found too."""
    is_chosen = (OF_THE_PAPER | OF_A_FLOW_CURVE) & {*free, *given}
    return (*free, FLOW.name) if set(USUAL_FREE) & set(free) and not is_chosen else tuple(free)

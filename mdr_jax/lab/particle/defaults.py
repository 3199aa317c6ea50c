"""What a particle's fit finds when the user names no model: the true E and the flow curve.

That takes the refined model with a spline for its flow curve. The paper's model follows the same
data with a modulus that is a fifth to a half too low.
"""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from mdr_jax.core.models import USUAL_FREE, built_in, model_for_fit, with_flow_curve
from mdr_jax.core.models.params import Params
from mdr_jax.fitting.driver import Assessment
from mdr_jax.fitting.result import UNDETERMINED

Materials = Params | Sequence[Params]


def material_and_free(
    params: Materials | None, free: Sequence[str] | None, poisson_ratio: Any
) -> tuple[Materials, tuple[str, ...]]:
    """Complete the arguments of `mdr.fit` that say what to fit."""
    names = USUAL_FREE if free is None else (free,) if isinstance(free, str) else tuple(free)
    if params is not None:
        if poisson_ratio is not None:
            raise ValueError("give `params` or `poisson_ratio`, and not both")
        return params, names
    if poisson_ratio is None:
        raise ValueError("give `poisson_ratio`, which the force on a particle does not show")
    if fixed := [name for name in USUAL_FREE if name not in names]:
        raise ValueError(f"{fixed[0]} is not in `free`, so give its value in `params`")
    model = built_in(model_for_fit(names))()
    return Params(1.0, poisson_ratio, 1.0, closure=model), with_flow_curve(names)


def without_curve(params: Materials, free: Collection[str]) -> tuple[str, ...]:
    """What stays free if the data cannot show the curve that the fit has added to the material.

    It is empty if the fit adds none, since the user has then chosen the curve.
    """
    material = params if isinstance(params, Params) else params[0]
    curve = material.closure.curve(material.hardening)
    if curve is None or curve.parameter.name not in free:
        return ()
    is_added = material.closure.with_curve() != material.closure
    return tuple(name for name in free if name != curve.parameter.name) * is_added


def cannot_show_curve(found: Assessment) -> np.ndarray:
    """`[fits]`: whether a test ends too early to tell hardening from the yield stress.

    A spline then trades one for the other. In FEM runs to 0.03R and 0.06R, it puts the flow stress
    up to 96% off, where a perfectly plastic fit is within 39%.
    """
    assert found.material_curve is not None
    params, names = found.minimum.problem.inputs.params, found.minimum.problem.names
    least = params.closure.curve(params.hardening).resolved_from
    reached = found.material_curve.argument[:, -1]
    statuses = dict(zip(names, found.status.T, strict=True))
    # A deeper test shows the curve even if it leaves its first point open.
    is_traded = (statuses.get("yield_stress") == UNDETERMINED) & (reached < 2 * least)
    return (reached < least) | is_traded

"""The refined model, a regression on finite-element (FEM) runs from two flats to full density.

This module gives it the interface of a `Model`. The formulas are in `law.py` for one contact, and
in `confined/` for a particle whose contacts interact.
"""

import dataclasses
import math
import warnings
from typing import Any, Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.core.mechanics.material import Hardening, Number, Solid
from mdr_jax.core.mechanics.separate_contacts import LikeFlats
from mdr_jax.core.mechanics.solver import Solver
from mdr_jax.core.models.accuracy import Accuracy, ErrorModel
from mdr_jax.core.models.material_curve import MaterialCurve
from mdr_jax.core.models.model import Model, short_hash
from mdr_jax.core.models.params import Params, check, material_values, solid_of
from mdr_jax.core.models.refined.confined import constants as confined
from mdr_jax.core.models.refined.confined.solver import InteractingContacts
from mdr_jax.core.models.refined.constants import Constants
from mdr_jax.core.models.refined.flow import FORMULAS, LEAST_STRAIN, RESOLVED_STRAIN, Flow, OwnFlow
from mdr_jax.core.models.refined.law import RefinedLaw, strain_reached
from mdr_jax.core.models.refined.spline import SampledFlow, SplineFlow, columns_of, is_table
from mdr_jax.core.numerics.arithmetic import as_array, as_floats
from mdr_jax.core.numerics.checks import all_hold, common_shape, is_traced, require, within
from mdr_jax.core.numerics.functions import Function, elementwise, require_start, traceable
from mdr_jax.core.numerics.pytree import Storable
from mdr_jax.core.numerics.rules import NON_NEGATIVE, POSITIVE, Rule
from mdr_jax.core.parameters import FLOW

FORMULA_OF = {parameter.name: kind for kind in FORMULAS for parameter in kind.parameters}
NEAR_ONE = Rule("positive and of order one, since it is σ/Y", lambda x: (x > 0) & (x < 100))
CONFINED_REVISION = 1  # raise it when the formulas in `confined/` change


def refined(params: Params, flow: Any = None) -> Params:
    """Give a material the refined model, which is a regression on finite-element runs.

    It keeps the elliptical indenter, the adhesion and the growth of the radius of Zunker and Kamrin
    (2024a). It replaces their pressure, area and spring-back of a yielded contact, adds strain
    hardening, and lets the contacts of a confined particle interact. The manual's pages on the
    refined model have its equations, its range and its accuracy.

    Args:
        params: the material. The model has its own formulas for the pressure, and so it ignores
            `hardening` and `confinement_ratio`.
        flow: the material's flow curve. Without one, the material is perfectly plastic. It may be:

            - a `PowerLawFlow`, a `LinearFlow`, a `VoceFlow` or a `SplineFlow`;
            - a table of plastic strain and true stress, as a pair of sequences or as an array of
              two columns. Its stress starts at the yield stress Y, or at 1 if it is divided by Y;
            - any callable pytree that maps the plastic strain to σ/Y, such as a neural network. If
              it does not start at 1, the solid yields at that multiple of Y.

    Returns:
        A copy of `params` whose `closure` is a `RefinedModel`.
    """
    check(params)
    check(material := params.replace(closure=RefinedModel(flow)))
    if is_table(flow) and not is_traced(params.yield_stress):
        first = float(columns_of(flow)[1][0])
        if first != 1 and not np.allclose(first, params.yield_stress, rtol=1e-3):
            raise ValueError(
                f"the table starts at a stress of {first:g}, which is not the yield_stress. To "
                "take only its shape, give SplineFlow.from_table(strain, stress)"
            )
    return material


def flow_stress(strain: Number, params: Params) -> Array:
    """Evaluate a material's flow curve, σ = Y·f(ε), where f is the `flow` of `mdr.refined`.

    Args:
        strain: the plastic strain ε, a number or an array.
        params: the material. Without a flow curve it is perfectly plastic, as it always is under
            the paper's model.

    Returns:
        The true stress σ, in the unit of the yield stress Y.

    >>> from mdr_jax import VoceFlow
    >>> params = refined(Params(1000.0, 0.3, 20.0), VoceFlow(rise=1.0, strain=0.15))
    >>> [round(float(x), 1) for x in flow_stress([0.0, 0.15], params)]
    [20.0, 32.6]
    """
    check(params)
    require(NON_NEGATIVE, strain=strain)
    common_shape(strain=strain, **material_values(params))
    return _flow_stress(as_array(strain), params)


@jax.jit
def _flow_stress(strain: Array, params: Params) -> Array:
    strain, params = as_floats((strain, params))
    model = params.closure if isinstance(params.closure, RefinedModel) else RefinedModel()
    with jax.numpy_rank_promotion("allow"):
        law = model.law(solid_of(params))
        return law.solid.yield_stress * law.flow_stress(strain)[0]


class RefinedModel(Model, stored_name="RefinedClosure"):
    """The model that `mdr.refined` gives to a material.

    Attributes:
        flow: the flow curve, or None for a perfectly plastic material. A table is replaced by its
            `SplineFlow`.
        constants: constants to use in place of the fitted ones, while those are being fitted again.
            It is None otherwise.
    """

    flow: Flow | Function | None = None
    constants: Constants | None = None

    title = "the refined model"
    parameters = tuple(parameter for kind in FORMULAS for parameter in kind.parameters)
    ignores = ("hardening", "confinement_ratio")
    closes_pores = True
    validated_range = (
        "E/Y from 10 to 1000, ν from 0.2 to 0.45, "
        "hardening up to that of a flow exponent of 0.3 or a flow modulus of 5Y"
    )
    confined_range = "E/Y from 20 to 300, up to full density"
    powder_caveat = "no many-particle FEM has checked the refined model in a powder"
    packing_caveat = "only lattices have checked the refined model in a packing"
    accuracy = Accuracy(
        errors={
            "youngs_modulus": ErrorModel(bias=0.022, shallow=0.26, hidden=0.0012, revealed=4.6),
            "yield_stress": ErrorModel(bias=0.00063, shallow=0.27, hidden=0.0033, revealed=6.5),
            # No fit of a flow curve to FEM has an unusual misfit, so `revealed` is that of Y.
            "flow": ErrorModel(bias=0.021, shallow=0.15, hidden=0.0029, revealed=6.5),
        },
        usual_misfit=0.015,
        remedy="Strain hardening does that: free flow.",
        confined_remedy="Strain hardening does that: free flow.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if is_table(self.flow):
            vars(self)["flow"] = SplineFlow.from_table(*columns_of(self.flow))
        elif not isinstance(self.flow, Flow | None):
            vars(self)["flow"] = function = traceable(self.flow, "flow")
            require_start(function, "flow", NEAR_ONE)

    def law(self, solid: Solid) -> RefinedLaw:
        """The refined law of a yielded contact, for this material."""
        return RefinedLaw.of(*self._from_first_yield(solid), self.constants)

    def _from_first_yield(self, solid: Solid) -> tuple[Solid, Flow | None]:
        """The solid and its flow curve, scaled so that the curve starts at the yield stress."""
        if self.flow is None or isinstance(self.flow, Flow):
            return solid, self.flow and self.flow.prepared()
        at_yield = jnp.asarray(LEAST_STRAIN, jnp.result_type(solid.yield_strain))
        start = elementwise(self.flow, at_yield)
        stress, strain = start * solid.yield_stress, start * solid.yield_strain
        return solid._replace(yield_stress=stress, yield_strain=strain), OwnFlow(self.flow, start)

    def is_physical(self, solid: Solid) -> Array | bool:
        """Whether the flow curve starts at a positive stress."""
        return POSITIVE.holds(self._from_first_yield(solid)[0].yield_stress)

    def covers(self, solid: Solid) -> Array:
        """Whether the material lies in `validated_range`, which the finite-element runs span."""
        solid, flow = self._from_first_yield(solid)
        return all_hold(
            within(solid.youngs_modulus / solid.yield_stress, 10, 1000),
            within(solid.poisson_ratio, 0.2, 0.45),
            flow is None or flow.is_covered(solid),
        )

    def curve(self, hardening: Hardening) -> MaterialCurve:
        """The flow curve. The rises of a spline are kept positive, and its shape smooth."""
        names = "flow_stress", "Plastic strain ε", "Flow stress σ"
        curve = MaterialCurve(FLOW, *names, _flow_stress, strain_reached, None, RESOLVED_STRAIN)
        if not isinstance(self.flow, SplineFlow):
            return curve.with_weight_decay(self.flow, bends_within=0.1)
        rises = dataclasses.replace(FLOW, bounds=(0.0, math.inf), scale=1.0)
        return curve._replace(parameter=rises, roughness=self.flow.roughness())

    def with_curve(self) -> Self:
        """This model, with a spline for its flow curve if it has none."""
        return self.replace(flow=SplineFlow()) if self.flow is None else self

    def as_saved(self) -> Self:
        """This model, with a fine spline in place of a user's function."""
        if self.flow is None or isinstance(self.flow, Storable):
            return self
        sampled = SampledFlow.of(cast(Function, self.flow))
        warnings.warn(
            "a flow curve of your own is saved as a spline through its values", stacklevel=4
        )
        return self.replace(flow=sampled)

    def name_of(self, path: str) -> str:
        """Only the fields of a formula are parameters. Those of other curves keep their dots."""
        return super().name_of(path) if isinstance(self.flow, FORMULAS) else path

    def with_value(self, name: str, value: Any) -> Self:
        """A copy with one parameter set. That of another formula replaces the whole flow curve."""
        if name not in FORMULA_OF:
            return super().with_value(name, value)
        kind, field = FORMULA_OF[name], {name.removeprefix("flow_"): value}
        flow = self.flow.replace(**field) if isinstance(self.flow, kind) else kind(**field)
        return self.replace(flow=flow)

    def solver(self, columns: int, most_flats: float, has_bulk: bool) -> Solver:
        """The solver for interacting contacts, unless there are at most two flats that move alike.

        Those do not interact, so the faster solver gives the same results for them.
        """
        return LikeFlats() if columns == 1 and most_flats <= 2 else InteractingContacts()

    def revision(self, solid: Solid, solver: Solver, has_bulk: bool) -> str:
        """The revision of the confined formulas with a hash of their constants, or an empty text.

        It is empty between two flats, where the results are still those of the first release. A
        material with a ψ_b is the exception, because that release gave other results for it. The
        numbers of a spline or of a user's function do not identify it, so its values are added.
        """
        is_formula = self.flow is None or isinstance(self.flow, FORMULAS)
        of_flow = "" if is_formula else super().revision(solid, solver, has_bulk)
        if not (solver.couples_contacts or has_bulk):
            return of_flow
        constants = short_hash(np.array(confined.FITTED, float).tobytes())
        return f"{CONFINED_REVISION}-{constants}{of_flow}"

"""The least-squares problem of a powder's fit, and where to start it."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.fitting import unknowns as free_parameters
from mdr_jax.fitting.least_squares import problem as least_squares
from mdr_jax.fitting.least_squares.problem import Problem
from mdr_jax.fitting.unknowns import Unknown, with_values
from mdr_jax.model.contact.params import Params, may_adhere, named_leaves
from mdr_jax.model.numerics import as_floats
from mdr_jax.model.packing.compaction import Loading, with_traits
from mdr_jax.model.packing.constants import FITTED
from mdr_jax.model.packing.traits import Powder, traits_of
from mdr_jax.powder.discount import LEEWAY, Discount, nudged
from mdr_jax.powder.rows import Rows
from mdr_jax.powder.weights import error_scale

FREE = (
    *("youngs_modulus", "yield_stress", "confinement_ratio", "friction"),
    *("flow_exponent", "flow_modulus"),
)
FRICTION_BOUNDS = (0.05, 1.0)  # beyond which the packing constants are held still
# Of the pressure at the peak. With less, fits to LAMMPS use ψ_b to take up the model's own error.
LEAST_BULK_SHARE = 0.07
BLOCK = 128  # histories are padded to a multiple of this, so that most share a compilation
# Tried with each other as starts. Below its trigger the cost has no slope in ψ_b.
FIRST_RATIOS, FIRST_TRIGGERS = (30.0, 90.0, 270.0), (0.15, 0.3, 0.45, 0.6)


class Setup(NamedTuple):
    """What a fit is told, beside its tablets and their material."""

    free: tuple[str, ...]
    is_friction_assumed: bool  # it was neither given nor free
    loading: Loading
    radius: float | None
    spread: float
    bounds: Mapping[str, tuple[float | None, float | None]]
    loss: str
    max_iterations: int


class Inputs(NamedTuple):
    """All that is known of one tablet. Stresses are `[2, rows]`: axial and radial."""

    history: Any  # [1 + rows], from the fill
    target: Any  # the measured stresses, less any correction to the model
    peak: Any
    params: Params
    friction: Any
    spread: Any
    radius: Any  # None without adhesion
    nudge: Any  # of some traits, for `with_discounts` to find their shapes
    discount: Discount


@dataclass(frozen=True)
class Pressing:
    """The residual of one tablet, in units of its peak stress."""

    unknowns: tuple[Unknown, ...]
    isostatic: bool

    def __call__(self, values: Array, inputs: Inputs) -> tuple[Array, dict[str, Array]]:
        params, friction = with_values(self.unknowns, values, (inputs.params, inputs.friction))
        powder = Powder(params, friction, inputs.spread, inputs.history[0])
        traits = nudged(traits_of(powder, self.isostatic, as_floats(FITTED)), inputs.nudge)
        model = with_traits(inputs.history, powder, inputs.radius, traits, self.isostatic)
        stress = jnp.stack([model.axial_stress, model.radial_stress])[:, 1:]
        flags = {"in_range": model.in_range[-1], "solved": model.converged[-1]}
        flags["lacks_bulk"] = model.bulk_share[inputs.history.argmax()] < LEAST_BULK_SHARE
        return inputs.discount((stress - inputs.target) / inputs.peak), flags


def pose(
    tablets: Sequence[Rows], params: Params, friction: float, setup: Setup
) -> tuple[Problem, np.ndarray]:
    """The problem, and the θ to start from, `[starts, 1, θ]`. The last has the given values."""
    unknowns = _unknowns(setup.free, params)
    rows = BLOCK * -(-max(len(each.history) for each in tablets) // BLOCK)
    radius = setup.radius if may_adhere(params) else None
    inputs = [
        Inputs(
            np.pad(each.history, (0, rows - len(each.history)), "edge"),
            padded(np.nan_to_num(each.tablet.stress), rows - 1),
            each.peak, params, friction, setup.spread, radius,
            np.zeros(len(LEEWAY)), Discount.none(rows - 1),
        )
        for each in tablets
    ]  # fmt: skip
    guesses = _guesses(unknowns, tablets[0], params, friction)
    scales = [tablets[0].peak if x.name == "flow_modulus" else 0.2 for x in unknowns]
    bounds = {"friction": FRICTION_BOUNDS} if "friction" in setup.free else {}

    def for_all(values: Any) -> np.ndarray:
        return np.repeat(np.array(values)[..., None, None, :], len(tablets), axis=-2)

    return least_squares.pose(
        residual=Pressing(unknowns, setup.loading == "isostatic"),
        inputs=jax.tree.map(lambda *each: np.array([each], float), *inputs),
        weight=np.array([[padded(_weight(each), rows - 1) for each in tablets]]),
        parameters=free_parameters.with_bounds(unknowns, bounds | dict(setup.bounds)),
        guesses=for_all(guesses),
        scales=for_all(scales),
        loss=setup.loss,
    )


def material_at(problem: Problem, theta: np.ndarray) -> tuple[Params, float]:
    """The material and the friction, with their fixed values."""
    assert isinstance(problem.residual, Pressing)
    given = jax.tree.map(lambda x: x[0, 0], (problem.inputs.params, problem.inputs.friction))
    material = with_values(problem.residual.unknowns, problem.transform.values(theta)[0], given)
    return jax.tree.map(lambda x: np.array(x) if np.ndim(x) else float(x), material)


def padded(stress: np.ndarray, rows: int) -> np.ndarray:
    return np.pad(stress, ((0, 0), (0, rows - stress.shape[1])))


def _unknowns(free: Sequence[str], params: Params) -> tuple[Unknown, ...]:
    """Among the leaves of (Params, friction)."""
    if not free or not set(free) <= set(FREE):
        named = ", ".join(repr(name) for name in free if name not in FREE) or "nothing"
        raise ValueError(f"cannot fit {named} to a powder: free takes {', '.join(FREE)}")
    of_material = [name for name in free if name != "friction"]
    unknowns = free_parameters.find_unknowns(of_material, params) if of_material else ()
    friction = Unknown("friction", len(named_leaves(params)), 0, logarithmic=True)
    return (*unknowns, friction) if "friction" in free else unknowns


def _weight(rows: Rows) -> np.ndarray:
    tablet = rows.tablet
    return ~np.isnan(tablet.stress) * tablet.weight / error_scale(tablet.axial_stress) ** 2


def _guesses(unknowns: Sequence[Unknown], rows: Rows, params: Params, friction: float) -> list:
    """`[starts, unknowns]`. Before the bulk response, the stress is near 2.8·Y·(ρ − 0.59)."""
    density = np.maximum.accumulate(rows.tablet.relative_density)
    at = np.clip(0.78, density[0], density[-1])
    stress = np.interp(at, density, np.maximum.accumulate(rows.tablet.axial_stress))
    names, given = [x.name for x in unknowns], named_leaves(params) | {"friction": friction}
    strength = max(stress, 0.01 * rows.peak) / (2.8 * (at - 0.59))
    strength = strength if "yield_stress" in names else params.yield_stress
    read_off = [
        {"yield_stress": strength, "youngs_modulus": ratio * strength, "confinement_ratio": trigger}
        for ratio, trigger in itertools.product(FIRST_RATIOS, FIRST_TRIGGERS)
    ]
    starts = (tuple(float((given | start)[name]) for name in names) for start in read_off)
    return [*dict.fromkeys(starts), tuple(float(given[name]) for name in names)]

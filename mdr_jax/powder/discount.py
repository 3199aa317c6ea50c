"""The usual shapes of the model's own error, which a fit should not bend the material to follow.

No packing is quite the model's, and it differs mostly as if a few traits were off. Those shapes are
discounted in the residual. That is generalised least squares: the same as fitting the traits too,
to first order and for each tablet, with a price on their changes.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array

from mdr_jax.fitting.least_squares.linearisation import linearise
from mdr_jax.fitting.least_squares.problem import Problem
from mdr_jax.model.packing.traits import Traits
from mdr_jax.powder.model_error import USUAL_MISFIT, misfit_of

# The change of each trait that costs as much as an RMS error of PRICE. They are chosen by
# cross-validation on the training runs.
LEEWAY = {
    "jamming": 0.008,
    "shear_rebound": 0.15,
    "tilt": 0.2,
    "rebound_scatter": 0.15,
    "slip": 2.0,
}
PRICE = 0.004  # of the peak stress
NUDGE = 0.5  # of a leeway. A wide difference smooths over kinks, and needs no more compiling.


class Discount(NamedTuple):
    """Of one tablet. Both are `[shapes, *residual.shape]`."""

    shapes: Any
    gauges: Any  # the sum of one times a residual is how much of its shape to take out

    @classmethod
    def none(cls, rows: int) -> "Discount":
        return cls(*np.zeros((2, len(LEEWAY), 2, rows)))

    @classmethod
    def of(cls, changes: np.ndarray, weight: np.ndarray) -> "Discount":
        """`changes` holds what each leeway does to the residual, and `weight` is the fit's."""
        weighted = changes * weight[None] / (weight.sum() * PRICE**2)
        sizes, axes = np.linalg.eigh(np.einsum("isr,jsr->ij", weighted, changes))
        root = np.sqrt(1 + np.maximum(sizes, 0))  # the factor by which each axis is to shrink
        shares = (axes / (root * (1 + root))) @ axes.T
        return cls(changes, np.einsum("ij,jsr->isr", shares, weighted))

    def __call__(self, residual: Array) -> Array:
        amounts = (self.gauges * residual[None]).sum(axis=(1, 2), keepdims=True)
        return residual - (amounts * self.shapes).sum(axis=0)


def nudged(traits: Traits, leeways: Array) -> Traits:
    changes = zip(LEEWAY.items(), leeways, strict=True)
    return traits._replace(**{x: getattr(traits, x) + n * size for (x, size), n in changes})


def with_discounts(problem: Problem, theta: np.ndarray) -> Problem:
    """A powder's problem, with the shapes at its plain minimum θ discounted."""
    plain = linearise(problem, theta)
    # A greater misfit is not the packing's, and must not move the values in proportion.
    share = USUAL_MISFIT / max(misfit_of(problem, plain), USUAL_MISFIT)

    def change(direction: np.ndarray) -> np.ndarray:
        inputs = problem.inputs._replace(nudge=problem.inputs.nudge + NUDGE * direction)
        return (linearise(problem.replace(inputs=inputs), theta).residual - plain.residual)[0]

    changes = share / NUDGE * np.stack([*map(change, np.eye(len(LEEWAY)))], axis=1)
    weights = problem.weight[0] * plain.influence[0]
    discounts = zip(*map(Discount.of, np.nan_to_num(changes), weights), strict=True)
    stacked = Discount(*(np.array([field]) for field in discounts))
    return problem.replace(inputs=problem.inputs._replace(discount=stacked))


def without_discounts(problem: Problem) -> Problem:
    none = Discount(*map(np.zeros_like, problem.inputs.discount))
    return problem.replace(inputs=problem.inputs._replace(discount=none))

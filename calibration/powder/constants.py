"""Fit the packing constants to the LAMMPS runs: `python -m calibration.powder.constants`.

A run's error is made of its misfit in stress and in contacts, and of how far that misfit would move
a fit of E, Y and ψ_b. The loss is the sum of the errors' cubes, so the worst runs count most. It
starts from the shipped values, which also say what terms there are. The test runs play no part.
"""

import functools
import json
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from scipy.optimize import least_squares

from calibration.descent import replace_fitted
from calibration.powder.runs import ROWS, PowderRun, load_runs
from mdr_jax.model.packing import constants as shipped
from mdr_jax.model.packing.compaction import with_traits
from mdr_jax.model.packing.traits import Powder, Traits, traits_of
from mdr_jax.powder.discount import LEEWAY, PRICE
from mdr_jax.powder.weights import error_scale

ROUNDS, EVALUATIONS = 2, 3
STRESS, CONTACTS = 0.02, 2.0  # the errors that count as one: of the peak, and in number
RECOVERY = np.array([0.065, 0.04, 0.065])  # likewise in ln E, ln Y and ln ψ_b
RESTRAINT = 0.3  # for a change by a constant's own size, so that none drifts far for little
UNREACHED = 0.03  # a price on ln ψ_b, so that a run that stops short of the trigger leaves it alone
MATERIAL = ("youngs_modulus", "yield_stress", "confinement_ratio")


class Linearised(NamedTuple):
    """One run. The series are the axial stress, the radial stress and the contacts."""

    error: np.ndarray  # [series, rows]
    by_constants: np.ndarray  # [series, rows, constants]
    by_material: np.ndarray  # [series, rows, 3], in the logarithms
    by_leeways: np.ndarray  # [series, rows, the traits that a fit discounts]


@functools.partial(jax.jit, static_argnames="isostatic")
def _linearise(constants: Any, density: Any, powder: Powder, isostatic: bool) -> tuple[Any, ...]:
    """Through the traits, which are fewer than the constants."""
    values, rebuild = ravel_pytree(constants)

    def series(change: Any) -> tuple[Any, Any]:
        factors = jnp.exp(change[: len(MATERIAL)])
        scaled = {x: getattr(powder.params, x) * f for x, f in zip(MATERIAL, factors, strict=True)}
        varied = powder._replace(params=powder.params.replace(**scaled))
        traits = jnp.array(traits_of(varied, isostatic, constants)) + change[len(MATERIAL) :]
        model = with_traits(density, varied, None, Traits(*traits), isostatic)
        return (jnp.array([model.axial_stress, model.radial_stress, model.contacts]),) * 2

    slopes, model = jax.jacfwd(series, has_aux=True)(jnp.zeros(len(MATERIAL + Traits._fields)))
    of_traits = jax.jacfwd(lambda x: jnp.array(traits_of(powder, isostatic, rebuild(x))))(values)
    by_material, by_traits = jnp.split(slopes, [len(MATERIAL)], axis=-1)
    by_leeways = [by_traits[..., Traits._fields.index(x)] * size for x, size in LEEWAY.items()]
    return model, by_traits @ of_traits, by_material, jnp.stack(by_leeways, axis=-1)


def linearise(run: PowderRun, constants: Any) -> Linearised:
    own_rows = len(run.relative_density)
    density = np.pad(run.relative_density, (0, ROWS - own_rows), "edge")
    powder = Powder(run.params, run.friction, run.spread, density[0])
    powder, constants = jax.tree.map(np.float64, (powder, constants))
    results = _linearise(constants, density, powder, run.loading == "isostatic")
    model, *slopes = (np.asarray(result)[:, :own_rows] for result in results)
    return Linearised(model - [*run.stress, run.contacts], *slopes)


def measures(run: PowderRun, now: Linearised) -> np.ndarray:
    """The matrix that turns a run's errors into residuals."""
    rows, peak = len(run.contacts), run.stress.max()
    weight = np.tile(1 / (error_scale(run.stress[0]) * peak * np.sqrt(2 * rows)), 2)
    fit = _linear_fit(now, weight, PRICE * peak * np.linalg.norm(weight))
    misfit = np.diag(np.r_[weight / STRESS, np.full(rows, 1 / (CONTACTS * np.sqrt(rows)))])
    return np.r_[misfit, np.pad(fit / RECOVERY[:, None], ((0, 0), (0, rows)))]


def _linear_fit(now: Linearised, weight: np.ndarray, price: float) -> np.ndarray:
    """`[3, stresses]`: how far each error in stress moves `powder.fit`'s E, Y and ψ_b."""
    slopes = np.dstack([now.by_material, now.by_leeways])[:2].reshape(len(weight), -1)
    slopes = slopes * weight[:, None]
    prices = np.r_[0, 0, UNREACHED, np.full(len(LEEWAY), price)]
    fit = np.linalg.solve(slopes.T @ slopes + np.diag(prices**2), slopes.T * weight[None])
    return fit[: len(MATERIAL)]


def fit_constants(runs: list[PowderRun], start: shipped.Constants) -> shipped.Constants:
    first, rebuild = np.array(jax.tree.leaves(start)), ravel_pytree(start)[1]
    restraint = np.diag(RESTRAINT / abs(first))

    @functools.lru_cache(1)
    def at(values: tuple[float, ...]) -> list[Linearised]:
        return [linearise(run, rebuild(jnp.array(values))) for run in runs]

    def weighted(maps: list[np.ndarray], part: str, prior: Callable) -> Callable:
        def function(values: np.ndarray) -> np.ndarray:
            parts = (np.concatenate(getattr(each, part)) for each in at(tuple(values)))
            return np.concatenate([*map(np.matmul, maps, parts), prior(values)])

        return function

    values = first
    for round_number in range(1, ROUNDS + 1):
        maps = list(map(measures, runs, at(tuple(values))))
        sizes = [
            np.linalg.norm(matrix @ each.error.ravel())
            for matrix, each in zip(maps, at(tuple(values)), strict=True)
        ]
        print(
            f"Round {round_number} of {ROUNDS}: loss {np.sum(np.power(sizes, 3)):.1f}", flush=True
        )
        maps = [matrix * np.sqrt(size) for matrix, size in zip(maps, sizes, strict=True)]
        residuals = weighted(maps, "error", lambda x: restraint @ (x - first))
        jacobian = weighted(maps, "by_constants", lambda x: restraint)
        values = least_squares(residuals, values, jacobian, x_scale="jac", max_nfev=EVALUATIONS).x
    fitted = rebuild(jnp.array(values))
    return {x: {y: float(f"{fitted[x][y]:.4g}") for y in terms} for x, terms in start.items()}


def as_source(constants: shipped.Constants) -> str:
    """A line a trait, or two for one with many terms."""
    lines = []
    for name, terms in constants.items():
        line = f'    "{name}": {json.dumps(terms)},'.replace(": ", ":\0")  # no break within a term
        lines += textwrap.wrap(line, 100, subsequent_indent=" " * (len(name) + 9))
    table = "\n".join(lines).replace("\0", " ")
    return f"FITTED: Constants = {{\n{table}\n}}  # fmt: skip\n"


if __name__ == "__main__":
    with jax.enable_x64(True):
        runs = load_runs("training") + load_runs("repeats")
        fitted = fit_constants([run for run in runs if not run.adheres], shipped.FITTED)
    replace_fitted(shipped, as_source(fitted), jax.tree.leaves(fitted))

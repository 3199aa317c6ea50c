"""Fit the surrogate's constants to the LAMMPS runs: `python -m calibration.powder.constants`.

It is least squares on the stresses and the coordination number of the training runs, with each row
weighted by its usual error. It starts from the shipped values, which also say what terms there
are. The test runs play no part.
"""

import functools
import json
import textwrap
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from scipy.optimize import least_squares

from calibration.descent import replace_fitted
from calibration.powder.runs import PowderRun, load_runs
from mdr_jax.lab.powder.surrogate import constants as shipped
from mdr_jax.lab.powder.surrogate.compaction import compact_with_packing
from mdr_jax.lab.powder.surrogate.packing import PackingParameters, Powder, packing_parameters

ROWS, EVALUATIONS = 48, 8
ERROR_AT_NO_LOAD = 0.15  # of that at the peak; it grows with the greatest stress so far
CONTACTS_A_PEAK = 50.0  # so one contact too many counts as much as 2% of the peak stress


@functools.partial(jax.jit, static_argnames="isostatic")
def _series_and_slopes(density: Any, powder: Powder, packing: Any, isostatic: bool) -> Any:
    """The stresses and the contacts, `[3, rows]`, and their slopes in the packing parameters."""

    def series(packing: Any) -> tuple[Any, Any]:
        model = compact_with_packing(density, powder, PackingParameters(*packing), isostatic, True)
        return (jnp.array([model.axial_stress, model.radial_stress, model.contacts]),) * 2

    return jax.jacfwd(series, has_aux=True)(packing)[::-1]


@functools.partial(jax.jit, static_argnames="isostatic")
def _packing_and_slopes(constants: Any, powder: Powder, isostatic: bool) -> Any:
    values, rebuild = ravel_pytree(constants)

    def packing(values: Any) -> Any:
        return jnp.array(packing_parameters(powder, isostatic, rebuild(values)))

    return packing(values), jax.jacfwd(packing)(values)


def linearise(run: PowderRun, constants: Any) -> tuple[np.ndarray, np.ndarray]:
    """A run's weighted residuals, and their Jacobian in the constants."""
    density, isostatic = run.relative_density, run.loading == "isostatic"
    powder = Powder(run.params, run.friction, run.spread, density[0], radius=1.0)
    powder, constants = jax.tree.map(np.float64, (powder, constants))
    packing, by_constants = _packing_and_slopes(constants, powder, isostatic)
    model, by_packing = map(np.asarray, _series_and_slopes(density, powder, packing, isostatic))

    so_far = np.maximum.accumulate(np.maximum(run.stress[0], 0))
    of_stress = run.stress.max() * (ERROR_AT_NO_LOAD + (1 - ERROR_AT_NO_LOAD) * so_far / so_far[-1])
    scale = np.r_[of_stress, of_stress, np.full(ROWS, CONTACTS_A_PEAK)]
    residual = (model - [*run.stress, run.contacts]).ravel() / scale
    return residual, by_packing.reshape(len(scale), -1) @ np.asarray(by_constants) / scale[:, None]


def thinned(run: PowderRun) -> PowderRun:
    """With every turning point, and as many rows as any other run, so that all count alike."""
    density = run.relative_density
    rows = np.linspace(0, len(density) - 1, ROWS).round().astype(int)
    for turn in np.flatnonzero(np.diff(np.diff(density) > 0)) + 1:
        rows[abs(rows - turn).argmin()] = turn
    return run._replace(
        relative_density=density[rows], stress=run.stress[:, rows], contacts=run.contacts[rows]
    )


def fit_constants(runs: list[PowderRun], start: shipped.Constants) -> shipped.Constants:
    first, rebuild = ravel_pytree(start)

    @functools.lru_cache(1)
    def at(values: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
        constants = rebuild(jnp.array(values))
        residuals, jacobians = zip(*(linearise(run, constants) for run in runs), strict=True)
        print(f"RMS residual {np.sqrt(np.mean(np.square(residuals))):.5f}", flush=True)
        return np.concatenate(residuals), np.concatenate(jacobians)

    # A robust loss, since a few packings collapse in a way that the surrogate cannot follow.
    found = least_squares(
        lambda x: at(tuple(x))[0], np.array(first), lambda x: at(tuple(x))[1],
        x_scale="jac", loss="soft_l1", f_scale=0.1, max_nfev=EVALUATIONS,
    )  # fmt: skip
    fitted = rebuild(jnp.array(found.x))
    return {x: {y: float(f"{fitted[x][y]:.4g}") for y in terms} for x, terms in start.items()}


def as_source(constants: shipped.Constants) -> str:
    """A line for each packing parameter, or two for one with many terms."""
    lines = []
    for name, terms in constants.items():
        line = f'    "{name}": {json.dumps(terms)},'.replace(": ", ":\0")  # no break within a term
        lines += textwrap.wrap(line, 100, subsequent_indent=" " * (len(name) + 9))
    table = "\n".join(lines).replace("\0", " ")
    return f"FITTED: Constants = {{\n{table}\n}}  # fmt: skip\n"


if __name__ == "__main__":
    with jax.enable_x64(True):
        runs = [thinned(run) for run in load_runs("training") + load_runs("repeats")]
        fitted = fit_constants(runs, shipped.FITTED)
    replace_fitted(shipped, as_source(fitted), jax.tree.leaves(fitted))

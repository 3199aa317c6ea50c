"""Fit the confined particle's constants to the FEM runs: `python -m calibration.confined`.

Each run has several measures of error, and each measure a size that counts as one. The loss is the
sum of their fifth powers, so the worst runs count most. The test runs play no part.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import mdr_jax as mdr
from calibration.cell_runs import DIE_DENSITIES, CellRun, load_cell_runs
from calibration.closure import material_of
from calibration.descent import descent, write_constants
from mdr_jax.core.models.refined.confined import constants as shipped
from mdr_jax.core.models.refined.confined.constants import ConfinedConstants
from mdr_jax.core.models.refined.confined.solver import InteractingContacts
from mdr_jax.core.particle.stepping import scan_with

START = ConfinedConstants(
    bulge=0.76, initial_advance=2.2, advance_rise=0.041, advance_decay=0.036,
    advance_decay_elasticity=1.5, interaction_onset=0.0047, interaction_relative_advance=0.95,
    interaction_advance=2.8, densification_volume=0.48, loaded_depth=0.012,
    loaded_relative_depth=0.034, loaded_elasticity=0.38, strain=0.33, pressure=0.77,
    pressure_at_rest=0.33, pressure_saturation=0.77, pressure_relief=1.5,
    pressure_densification=1.4, pile_up=0.38, sink_in=18, open_pores=1.3, open_pores_porosity=0.12,
    closing_pores=0.068, closing_pores_relief=2, solid_stress=1.3, porosity_offset=0.0057,
    pore_compliance=59, pore_compliance_poisson=8.6, residual_poisson=8.2, residual_limit=2.7,
    punch_compliance=1.7, column_compliance=2.4, column_poisson=0.98, compliance_densification=1.3,
    area=0.74, area_densification=0.47, area_elasticity=12,
)  # fmt: skip
ROUNDS, ITERATIONS = 2, 20
LOADING, UNLOADING, OTHER_ROWS, AREA, PUNCH, WALL = 0.04, 0.06, 0.07, 0.15, 0.045, 0.075
RECOVERY = np.array([0.1, 0.05])  # in ln E and ln Y, from a fit to a die
RESTRAINT = 0.1  # for a factor of e from the start, so that no constant drifts far for little


class Batch(NamedTuple):
    """The runs of one cell, padded to one length."""

    material: np.ndarray  # [runs, 5], as `material_of` takes it
    displacement: np.ndarray  # [runs, rows, kinds], as are the next two
    force: np.ndarray
    area: np.ndarray
    force_weights: np.ndarray  # [runs, measures, rows, kinds]
    area_weights: np.ndarray  # [runs, rows, kinds]


def force_weights(run: CellRun) -> np.ndarray:
    """`[measures, rows, kinds]`: the norm of the weighted errors is the measure over its unit."""
    greatest = run.force.max(axis=1, keepdims=True)
    so_far = np.maximum(np.maximum.accumulate(greatest), greatest[run.compacting].min())
    others = ~run.compacting & ~run.last_unloading & (greatest[:, 0] > 0)
    near = np.abs(run.relative_density[:, None] - DIE_DENSITIES).min(axis=1) < 0.025
    in_die = (run.loading & near & run.is_box_die)[:, None]
    measures = (
        (run.compacting[:, None], greatest * LOADING),
        (run.last_unloading[:, None], greatest.max() * UNLOADING),
        (others[:, None], so_far * OTHER_ROWS),
        (in_die & (run.force == greatest), run.force * PUNCH),
        (in_die & (run.force < greatest), run.force * WALL),
    )
    return np.array([_rms_weights(chosen, unit, run) for chosen, unit in measures])


def area_weights(run: CellRun) -> np.ndarray:
    if not run.area.size:
        return np.zeros_like(run.force)
    return _rms_weights(run.compacting[:, None], run.area.max(axis=1, keepdims=True) * AREA, run)


def _rms_weights(chosen: np.ndarray, unit: np.ndarray, run: CellRun) -> np.ndarray:
    chosen = np.broadcast_to(chosen, run.force.shape)
    return chosen / np.where(chosen, unit * np.sqrt(chosen.sum()), 1)


def batch_of(runs: list[CellRun]) -> Batch:
    rows = max(len(run.force) for run in runs)

    def padded(array: np.ndarray, mode: Any = "edge") -> np.ndarray:
        widths = [(0, 0)] * (array.ndim - 2) + [(0, rows - array.shape[-2]), (0, 0)]
        return np.pad(array, widths, mode)

    def fields(run: CellRun) -> tuple[np.ndarray, ...]:
        logs = np.log([run.params.youngs_modulus, run.params.yield_stress])
        exponent, modulus = (getattr(run.flow, name, 0.0) for name in ("exponent", "modulus"))
        return (
            np.array([*logs, exponent, run.params.poisson_ratio, modulus]),
            *map(padded, (run.displacement, run.force, run.area if run.area.size else run.force)),
            padded(force_weights(run), "constant"),
            padded(area_weights(run), "constant"),
        )

    return Batch(*map(np.array, zip(*map(fields, runs), strict=True)))


def simulate(material: Any, path: Any, cell: mdr.loading.Cell, logs: Any) -> mdr.History:
    fresh, constants = mdr.init(1.0, path.shape[1]), ConfinedConstants(*jnp.exp(logs))
    params, multiplicity = material_of(material, None), jnp.asarray(cell.multiplicity)
    return scan_with(InteractingContacts(constants), fresh, path, params, multiplicity, cell)[1]


def recovery_maps(runs: list[CellRun], batch: Batch, logs: Any) -> np.ndarray:
    """`[runs, 2, rows, kinds]`: from errors in force to those of a fit to a die, in their units."""
    maps = np.zeros((len(runs), 2, *batch.force.shape[1:]))
    for i, run in enumerate(runs):
        if run.is_box_die:
            slopes = _slopes(batch.material[i], batch.displacement[i], run.cell, logs)
            used = np.asarray(slopes)[: len(run.force), :, :2] * RECOVERY
            inverse = np.linalg.pinv(used.reshape(-1, 2))
            maps[i, :, : len(run.force)] = inverse.reshape(2, *run.force.shape)
    return maps


_slopes = jax.jit(jax.jacfwd(lambda *arguments: simulate(*arguments).force))


def batch_residuals(logs: Any, batch: Batch, cell: mdr.loading.Cell, recovery: Any) -> list[Any]:
    history = jax.vmap(simulate, (0, 0, None, None))(batch.material, batch.displacement, cell, logs)
    error = (history.force - batch.force)[:, None]
    measures = (
        batch.force_weights * error,
        (batch.area_weights * (history.area - batch.area))[:, None],
        jnp.sum(recovery * error, axis=(2, 3), keepdims=True),
    )
    # With this factor, a measure's sum of squares is the fifth power of its norm.
    return [x * (jnp.sum(x**2, axis=(2, 3), keepdims=True) + 1e-6) ** 0.75 for x in measures]


def fit_constants(runs: list[CellRun]) -> ConfinedConstants:
    cells = list(dict.fromkeys(run.cell for run in runs))
    groups = [[run for run in runs if run.cell == cell] for cell in cells]
    batches, start = list(map(batch_of, groups)), np.log(START)

    def residuals(logs: Any, recoveries: list[Any]) -> Any:
        parts = [RESTRAINT * (logs - start)]
        for batch, cell, recovery in zip(batches, cells, recoveries, strict=True):
            parts += batch_residuals(logs, batch, cell, recovery)
        return jnp.concatenate([part.ravel() for part in parts])

    logs, improve = start, descent(residuals, ITERATIONS)
    for round_number in range(1, ROUNDS + 1):
        recoveries = [recovery_maps(*each, logs) for each in zip(groups, batches, strict=True)]
        logs, loss = improve(logs, recoveries)
        print(f"Round {round_number} of {ROUNDS}: loss {loss:.4f}", flush=True)
    return ConfinedConstants(*np.exp(logs).tolist())


if __name__ == "__main__":
    with jax.enable_x64(True):
        fitted = fit_constants(load_cell_runs("training") + load_cell_runs("reference"))
        write_constants(shipped, fitted)

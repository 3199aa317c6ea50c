"""Finishing a powder's fit on a packing of spheres, which takes the surrogate's error out of it."""

from collections.abc import Callable
from itertools import pairwise

import jax
import numpy as np

from mdr_jax.dem.compaction import compact_quietly
from mdr_jax.dem.curve import PackingCurve
from mdr_jax.dem.neighbours import check_count
from mdr_jax.experiments.tablet.correction import sample_for
from mdr_jax.experiments.tablet.result import PackingRun, PowderFit
from mdr_jax.experiments.tablet.rounds import check_can_be_corrected, rounds
from mdr_jax.lammps.deck import check_sample
from mdr_jax.lammps.turns import turns_of
from mdr_jax.numerics.checks import require
from mdr_jax.numerics.rules import POSITIVE

ROWS_A_STAGE = 60
LEAST_GAIN = 0.0005  # of the peak stress: a round that gains less is within the scatter of a run


def correct_with_packing(
    result: PowderFit,
    *,
    max_runs: int = 8,
    particles: int = 300,
    seed: int = 0,
    rolling_friction: float = 0.0,
    progress: Callable[[tuple[PackingRun, ...], float], None] = lambda runs, fraction: None,
) -> PowderFit:
    """Improve a powder's fit until `mdr.dem.compact` follows the data as closely as it can.

    The rounds are those of `mdr.powder.correct_with_lammps`, but need no other program, and take a
    few seconds each. The spheres are those of the input deck with the same `particles` and `seed`.
    The rounds stop when the runs come no closer to the data, when the values no longer change, or
    after `max_runs` runs.

    Args:
        result: a successful result of `mdr.powder.fit`.
        max_runs: the greatest number of runs.
        particles: the number of spheres.
        seed: the seed of their random packing, an integer.
        rolling_friction: the coefficient of rolling friction between the spheres. The corrected
            values hold for this rolling friction.
        progress: a function that is called with the finished runs, and with the fraction of the
            current run that is done.

    Returns:
        The `PowderFit` of the run that came closest to the data. Its `packing_runs` lists the runs,
        and its `in_range` is the packing's. If no run was usable, it has the original values, and
        its first note says why.

    Raises:
        ValueError: if the fit has failed, or an argument is invalid.
    """
    check_can_be_corrected(result, "a packing")
    sample, loading = sample_for(result, particles, seed, rolling_friction), result.setup.loading
    check_sample(sample)
    check_count(particles)
    require(POSITIVE, max_runs=max_runs)
    turns = turns_of([fit.rows.history for fit in result.tablets])
    history = _rows_through(turns)
    fits: list[PowderFit] = []
    runs: list[PackingRun] = []
    curves: list[PackingCurve] = []

    def run(trial: PowderFit) -> np.ndarray:
        curve = compact_quietly(
            history, trial.params, packing, trial.friction, rolling_friction,
            loading=loading, progress=lambda done: progress(tuple(runs), done),
            may_pull=True,  # as the fit's surrogate does, for a record of a periodic box
        )  # fmt: skip
        if not curve.converged.all():
            raise ValueError(curve.problems()[0])
        curves.append(curve)
        return np.column_stack([history, curve.axial_stress, curve.radial_stress])

    notes = []
    try:
        packing = sample.packing(turns[0], loading)
        with jax.enable_x64(True):
            for fit in rounds(result.replace(setup=result.setup._replace(on_packing=True)), run):
                fits.append(fit)
                runs.append(PackingRun(fit.free_values, fit.worst_error))
                progress(tuple(runs), 0.0)
                if len(runs) == max_runs or _has_stalled([each.error for each in runs]):
                    break
    except ValueError as error:
        notes.append(f"Run {len(runs) + 1} on a packing failed: {error}.")

    usable = [number for number, fit in enumerate(fits) if not fit.failure]
    if not usable or (notes and len(runs) == 1):  # the first run only measures the given values
        cause = notes or ["No run on a packing gave a usable fit."]
        note = f"{cause[0]} These values are the surrogate's alone."
        return result.replace(packing_runs=tuple(runs), notes=(note, *result.notes))
    best = min(usable, key=lambda number: runs[number].error)
    outcome = (
        f"The values were finished on a packing of {particles:,} spheres, which follows the data "
        f"within {runs[best].error:.1%} of the peak, in run {best + 1} of {len(runs)}."
    )
    notes += [f"In that packing, {problem}." for problem in curves[best].problems()]
    return fits[best].replace(
        packing_runs=tuple(runs),
        rolling_friction=rolling_friction,
        in_range=bool(curves[best].in_range.all()),
        notes=(outcome, *notes, *fits[best].notes),
    )


def _has_stalled(errors: list[float]) -> bool:
    """Whether the last two runs have not lowered the error. One alone may fail to by chance."""
    return min(errors[:-2], default=np.inf) < min(errors[-2:]) + LEAST_GAIN


def _rows_through(turns: np.ndarray) -> np.ndarray:
    """A history through the turning points, with its rows closest together near each of them."""
    done = np.sin(np.linspace(0, np.pi / 2, ROWS_A_STAGE + 1)[1:]) ** 2
    return np.concatenate([turns[:1], *(a + done * (b - a) for a, b in pairwise(turns))])

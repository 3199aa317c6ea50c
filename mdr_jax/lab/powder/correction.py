"""Going on with a powder's fit: on another packing, or with LAMMPS in the packing's place."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np

from mdr_jax.core.models.params import Params
from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.rules import POSITIVE, Rule
from mdr_jax.core.parameters import LAMMPS_LAW
from mdr_jax.files import with_home
from mdr_jax.fitting.least_squares.linearisation import Linearisation, linearise
from mdr_jax.fitting.least_squares.problem import Problem
from mdr_jax.lab.lammps.deck import check_deck, check_sample
from mdr_jax.lab.lammps.runner import ChanceFailure, find_command, run_deck
from mdr_jax.lab.powder.experiment import Setup, Tableting
from mdr_jax.lab.powder.for_lammps import deck_of
from mdr_jax.lab.powder.packed import PackedPowder
from mdr_jax.lab.powder.priors import CONFINEMENT
from mdr_jax.lab.powder.result import LammpsRun, PackingRun, PowderFit
from mdr_jax.lab.powder.runs import (
    continued,
    descend,
    fitted,
    result_of,
    rounded,
    run_summary,
    start_at,
    with_strengths_of,
)

NO_TABLETS = "LAMMPS's deck makes no finished tablets, so it cannot finish a fit to them"
RETRY_STEP = 0.001  # in θ: it changes a value's last digit, and so every particle's path
Progress = Callable[[tuple[LammpsRun, ...], float], None]
TOLERANCE = Rule("a fraction of the peak, such as 0.02", lambda x: (x > 0) & (x < 1))


def correct_with_packing(
    result: PowderFit,
    *,
    max_runs: int = 8,
    particles: int | None = None,
    seed: int | None = None,
    rolling_friction: float | None = None,
    progress: Callable[[tuple[PackingRun, ...], float], None] = lambda runs, fraction: None,
) -> PowderFit:
    """Go on with a fit on another packing, such as a larger one, or one with rolling friction.

    It begins at the fitted values, and so needs few runs. Any work of adhesion from strengths is
    kept.

    Args:
        result: a successful result of `mdr.powder.fit`.
        max_runs: the greatest number of runs.
        particles: the number of spheres. By default it is the fit's own, as the next two are.
        seed: the seed of their random packing, an integer.
        rolling_friction: the coefficient of rolling friction between them.
        progress: a function that is called with the finished runs, and with the fraction of the
            current run that is done.

    Returns:
        The `PowderFit` on that packing.

    Raises:
        ValueError: if the fit has failed, or an argument is invalid.
    """
    require(POSITIVE, max_runs=max_runs)
    setup = _on_other_spheres(result, particles, seed, rolling_friction)
    finished: list[tuple[PackingRun, ...]] = [()]

    def show(done: float) -> None:
        progress(finished[-1], done)

    def report(runs: tuple[PackingRun, ...]) -> None:
        finished.append(runs)
        show(0.0)

    with jax.enable_x64(True):
        found = continued(result, setup, show, report, max_runs)
        return with_strengths_of(found, result, show)


def correct_with_lammps(
    result: PowderFit,
    folder: str | os.PathLike[str],
    *,
    tolerance: float = 0.02,
    max_runs: int = 5,
    particles: int | None = None,
    seed: int | None = None,
    rolling_friction: float | None = None,
    ranks: int = 1,
    command: str | None = None,
    is_si: bool = True,
    progress: Progress = lambda runs, fraction: None,
) -> PowderFit:
    """Improve a powder's fit until LAMMPS itself reproduces the data.

    The search of `mdr.powder.fit` goes on, with runs of LAMMPS in place of the packing's. A fit of
    a material that LAMMPS does not have is first made again with LAMMPS's own law.

    It stops when LAMMPS is within `tolerance` of the data, when it comes no closer, or after
    `max_runs` runs. A run that has finished is never repeated, so the same call resumes an
    interrupted fit. A run that fails by chance is tried again with slightly different values, up to
    `max_runs` times in all. Any other failure ends the search.

    Args:
        result: a successful result of `mdr.powder.fit`.
        folder: the folder in which each run gets a subfolder.
        tolerance: the RMS error to reach in each stress, as a fraction of the peak stress.
        max_runs: the greatest number of completed runs of LAMMPS.
        particles: the number of spheres. By default it is the fit's own, as the next two are.
        seed: the seed of their random packing, an integer.
        rolling_friction: the coefficient of rolling friction between them.
        ranks: the number of MPI processes. With more than one, LAMMPS runs under `mpirun`.
        command: the command that starts LAMMPS, such as "srun -n 64 lmp". By default it is the
            installed `lmp`.
        is_si: whether the data are in SI units. If so, the curves that the runs write label their
            stresses as Pa.
        progress: a function that is called with the finished runs, and with the fraction of the
            current run that is done.

    Returns:
        The `PowderFit` of the run that came closest to the data, or the original values if no run
        was usable. Its `reproduced` says whether the tolerance was met, `lammps_runs` lists the
        runs, and its first note gives the outcome or the reason for a failure.

    Raises:
        ValueError: if the fit has failed, determines nothing or has finished tablets, or if an
            argument is invalid.
    """
    setup = _on_other_spheres(result, particles, seed, rolling_friction)
    check_determined(result)
    program = check_runs(tolerance, max_runs, ranks, command)
    if result.finished:
        raise ValueError(NO_TABLETS)
    rows = [fit.rows for fit in result.tablets]
    fits: list[PowderFit] = []
    runs: list[LammpsRun] = []
    folders: list[Path] = []
    retries = iter(range(max_runs))

    def in_lammps(powder: PackedPowder) -> np.ndarray:
        powder = replace(
            result.powder, params=powder.params, friction=powder.friction, sample=powder.sample
        )
        files = deck_of(powder, experiment.turns, is_si).files
        folders.append(with_home(folder) / _folder_name(len(runs) + 1, files))
        return run_deck(files, folders[-1], program, lambda done: progress(tuple(runs), done))

    def run(problem: Problem, theta: np.ndarray) -> Linearisation:
        try:
            return linearise(problem, theta)
        except ChanceFailure:
            if next(retries, None) is None:
                raise
            return run(problem, rounded(problem, theta + RETRY_STEP))

    with jax.enable_x64(True):
        if not result.params.closure.is_in_lammps(result.params.hardening):
            result = _with_lammps_law(result.replace(setup=setup))
            setup = result.setup
        check_deck(result.params, setup.sample)
        experiment = Tableting(rows, None, result.friction, setup, in_lammps=in_lammps)
        start = start_at(result, experiment)
        start = start._replace(problem=start.problem.replace(jacobian=experiment.on_packing))
        stop_reason = "The values have settled, so more runs would not help."
        try:
            for step in descend(start.problem, start.solution.theta, run):
                fits.append(result_of(experiment, start, [step]))
                values = run_summary(start.problem, step)[0]
                runs.append(LammpsRun(folders[-1], values, fits[-1].worst_error))
                progress(tuple(runs), 0.0)
                if fits[-1].worst_error <= tolerance or len(runs) == max_runs:
                    stop_reason = "More runs may come closer, and would go on from these."
                    break
        except (ValueError, OSError) as error:  # from the disk or LAMMPS
            stop_reason = str(error)

    usable = [fit for fit in fits if not fit.failure]
    best = min(usable, key=lambda fit: fit.worst_error, default=result)
    outcome = _outcome(runs, tolerance, stop_reason) + " These values are the packing's." * (
        not usable
    )
    return best.replace(
        packing_runs=result.packing_runs,
        lammps_runs=tuple(runs),
        reproduced=bool(usable) and best.worst_error <= tolerance,
        notes=(outcome, *best.notes),
    )


def _on_other_spheres(
    result: PowderFit, particles: int | None, seed: int | None, rolling_friction: float | None
) -> Setup:
    if result.failure:
        raise ValueError(f"the fit {result.failure}, so there is nothing to go on from")
    given = {"particles": particles, "seed": seed, "rolling_friction": rolling_friction}
    changes: dict[str, Any] = {name: x for name, x in given.items() if x is not None}
    check_sample(sample := result.setup.sample._replace(**changes))
    return result.setup._replace(sample=sample)


def _with_lammps_law(result: PowderFit) -> PowderFit:
    """The fit again, with all that LAMMPS lacks left out, and any given Young's modulus kept."""
    method, given = result.setup.method, result.params.scalars()
    shared = tuple(name for name in method.free if name in (*given, "friction"))
    method = method.only(shared)._replace(free=tuple(dict.fromkeys([*shared, *LAMMPS_LAW[1:]])))
    rows, setup = [fit.rows for fit in result.tablets], result.setup._replace(method=method)
    numbers: dict[str, Any] = {"confinement_ratio": CONFINEMENT} | given
    params = Params(**numbers)
    return fitted(Tableting(rows, None, result.friction, setup), params, lambda line: None)


def check_runs(
    tolerance: float = 0.02, max_runs: int = 1, ranks: int = 1, command: str | None = None
) -> list[str]:
    """Check the settings of the runs, and return the command that starts LAMMPS as a list."""
    require(POSITIVE, max_runs=max_runs, ranks=ranks)
    require(TOLERANCE, tolerance=tolerance)
    return find_command(command, ranks)


def _folder_name(number: int, files: dict[str, str]) -> str:
    """Name the folder of a run by its number and by a hash of its input files."""
    digest = hashlib.sha256("".join(files.values()).encode()).hexdigest()
    return f"run{number}-{digest[:8]}"


def _outcome(runs: list[LammpsRun], tolerance: float, stop_reason: str) -> str:
    """The note that says how close LAMMPS came. `stop_reason` says why the search stopped short."""
    if not runs:
        return stop_reason
    closest = min(runs, key=lambda run: run.error)
    error = f"{closest.error:.1%} of the peak, in run {runs.index(closest) + 1} of {len(runs)}"
    if closest.error <= tolerance:
        return f"LAMMPS reproduces the data within {error}."
    return f"LAMMPS came no closer than {error}, and not within {100 * tolerance:g}%. {stop_reason}"


def check_determined(result: PowderFit) -> None:
    if result.determines_nothing:
        raise ValueError("the data determine none of the free values, so there is no deck")

"""Finishing a powder's fit with LAMMPS itself, and building the input deck of a fit."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np

from mdr_jax.experiments.tablet.result import LammpsRun, PowderFit
from mdr_jax.experiments.tablet.rounds import check_can_be_corrected, rounds
from mdr_jax.home import with_home
from mdr_jax.lammps.deck import CURVE, USUAL_RADIUS, Sample, check_deck, deck_files
from mdr_jax.lammps.runner import find_command, run_deck
from mdr_jax.lammps.turns import turns_of
from mdr_jax.numerics.checks import require
from mdr_jax.numerics.rules import POSITIVE, Rule

Progress = Callable[[tuple[LammpsRun, ...], float], None]
TOLERANCE = Rule("a fraction of the peak, such as 0.02", lambda x: (x > 0) & (x < 1))


def correct_with_lammps(
    result: PowderFit,
    folder: str | os.PathLike[str],
    *,
    tolerance: float = 0.02,
    max_runs: int = 5,
    particles: int = 300,
    seed: int = 0,
    rolling_friction: float = 0.0,
    ranks: int = 1,
    command: str | None = None,
    is_si: bool = True,
    progress: Progress = lambda runs, fraction: None,
) -> PowderFit:
    """Improve a powder's fit until LAMMPS itself reproduces the data.

    Each round runs LAMMPS at the current values θ₀ of the free parameters. It then minimises the
    sum of squares of `mdr.powder.fit` over new values θ, with the corrected stress

        σ(θ) = σ_LAMMPS(θ₀) + c·(σ_surrogate(θ) − σ_surrogate(θ₀)).

    Here c is the mean stress of the run over that of the surrogate.

    The rounds stop when LAMMPS is within `tolerance` of the data, when the values no longer change,
    or after `max_runs` runs. A run that has finished is never repeated, so the same call resumes an
    interrupted fit. A run that fails by chance is tried again with slightly different values. All
    the rounds share one budget of `max_runs` such retries. Any other failure ends the rounds.

    Args:
        result: a successful result of `mdr.powder.fit`.
        folder: the folder in which each run gets a subfolder.
        tolerance: the RMS error to reach in each stress, as a fraction of the peak stress.
        max_runs: the greatest number of completed runs of LAMMPS.
        particles: the number of spheres in the simulation.
        seed: the seed of their random packing, an integer.
        rolling_friction: the coefficient of rolling friction between the spheres, a pure number.
            The surrogate has none, so it enters only through the runs. The corrected values then
            hold for this rolling friction.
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
        ValueError: if the fit has failed or determines nothing, if LAMMPS does not have its model,
            or if an argument is invalid.
    """
    check_can_be_corrected(result, "LAMMPS")
    check_determined(result)
    sample = sample_for(result, particles, seed, rolling_friction)
    check_deck(result.params, sample)
    program = check_runs(tolerance, max_runs, ranks, command)

    fits: list[PowderFit] = []
    runs: list[LammpsRun] = []
    folders: list[Path] = []

    def run(trial: PowderFit) -> np.ndarray:
        files = deck_of_fit(trial, sample, is_si)
        folders.append(with_home(folder) / _folder_name(len(runs) + 1, files))
        return run_deck(files, folders[-1], program, lambda done: progress(tuple(runs), done))

    stop_reason = "The values have settled, so more runs would not help."
    try:
        with jax.enable_x64(True):
            surrogates = result.replace(setup=result.setup._replace(on_packing=False))
            for fit in rounds(surrogates, run, retries=max_runs):
                fits.append(fit)
                runs.append(LammpsRun(folders[-1], fit.free_values, fit.worst_error))
                progress(tuple(runs), 0.0)
                if fit.worst_error <= tolerance or len(runs) == max_runs:
                    stop_reason = "More runs may come closer, and would go on from these."
                    break
    except (ValueError, OSError) as error:  # from the packing, the disk or LAMMPS
        stop_reason = str(error)

    usable = [fit for fit in fits if not fit.failure]
    best = min(usable, key=lambda fit: fit.worst_error, default=result)
    reproduced = bool(usable) and best.worst_error <= tolerance
    outcome = _outcome(runs, tolerance, stop_reason)
    if not usable and not result.setup.on_packing:
        outcome += " These values are the surrogate's alone."
    return best.replace(
        lammps_runs=tuple(runs),
        is_corrected=bool(usable),
        rolling_friction=rolling_friction if usable else result.rolling_friction,
        reproduced=reproduced,
        notes=(outcome, *best.notes),
    )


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
    """The note that says how close LAMMPS came. `stop_reason` says why the rounds stopped short."""
    if not runs:
        return stop_reason
    closest = min(runs, key=lambda run: run.error)
    error = f"{closest.error:.1%} of the peak, in run {runs.index(closest) + 1} of {len(runs)}"
    if closest.error <= tolerance:
        return f"LAMMPS reproduces the data within {error}."
    return f"LAMMPS came no closer than {error}, and not within {100 * tolerance:g}%. {stop_reason}"


def sample_for(result: PowderFit, particles: int, seed: int, rolling_friction: float) -> Sample:
    radius = result.setup.radius or USUAL_RADIUS
    return Sample(particles, radius, result.setup.spread, seed, rolling_friction)


def deck_of_fit(
    result: PowderFit, sample: Sample, is_si: bool = True, curve: str = CURVE
) -> dict[str, str]:
    """Return the text of each LAMMPS input file for the fitted powder, by file name."""
    check_determined(result)
    turns = turns_of([fit.rows.history for fit in result.tablets])
    return deck_files(
        turns, result.params, result.friction, result.setup.loading, sample,
        undetermined=result.undetermined,
        fitted_range=result.fitted_range.describe("Pa" if is_si else ""),
        is_si=is_si,
        curve=curve,
    )  # fmt: skip


def check_determined(result: PowderFit) -> None:
    if result.determines_nothing:
        raise ValueError("the data determine none of the free values, so there is no deck")

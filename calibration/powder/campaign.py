"""Press the planned packings in LAMMPS: `python -m calibration.powder.campaign --help`.

A run whose curve exists is skipped, so the same command resumes after an interruption.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Annotated

import typer
from rich.progress import track

from calibration.powder.plan import YOUNGS_MODULUS, Case, campaign
from calibration.powder.runs import DATA
from mdr_jax.core.models.params import Params
from mdr_jax.files import write_files
from mdr_jax.lab.lammps.deck import Sample, deck_files
from mdr_jax.lab.lammps.runner import LammpsError, find_command, run_deck

WORK = Path(__file__).parents[2] / "build" / "powder"
MPA = 1e6


def press(case: Case, command: list[str]) -> None:
    """Compute a curve and write it, with stresses in MPa."""
    sample = Sample(spread=case.spread, seed=case.seed)
    params = Params(
        YOUNGS_MODULUS * MPA,
        case.poisson_ratio,
        case.yield_stress * MPA,
        case.surface_energy * MPA * sample.radius,
        confinement_ratio=case.confinement_ratio,
    )
    files = deck_files(case.turns, params, case.friction, case.loading, sample)
    table = run_deck(files, WORK / case.name, command) / [1, MPA, MPA, 1]

    facts = {"youngs_modulus": YOUNGS_MODULUS} | case._asdict()
    del facts["name"], facts["turns"]
    lines = [
        "# " + " ".join(f"{name}={value}" for name, value in facts.items()) + " (MPa)",
        "relative_density,axial_stress (MPa),radial_stress (MPa),contacts",
        *("{:.7g},{:.5g},{:.5g},{:.4g}".format(*row) for row in table),
    ]
    path = DATA / f"{case.name}.csv"
    write_files(path.parent, {path.name: "\n".join([*lines, ""])})


def main(
    jobs: Annotated[
        int, typer.Option(min=1, help="Runs at a time, one core each.")
    ] = os.cpu_count() or 1,
) -> None:
    """Run what is missing from calibration/data/powder. A run that fails stops no other."""
    planned = campaign()
    pending = [case for case in planned if not (DATA / f"{case.name}.csv").exists()]
    print(f"{len(planned) - len(pending)} of {len(planned)} runs are already in {DATA}")
    try:
        command = find_command()
    except LammpsError as error:
        sys.exit(f"Error: {error}")
    pool = ThreadPoolExecutor(jobs)
    try:
        runs = [pool.submit(press, case, command) for case in pending]
        errors = [run.exception() for run in track(as_completed(runs), "LAMMPS", len(runs))]
    finally:
        pool.shutdown(cancel_futures=True)
    if any(errors):
        sys.exit("\n".join(f"Error: {error}" for error in errors if error))


if __name__ == "__main__":
    typer.run(main)

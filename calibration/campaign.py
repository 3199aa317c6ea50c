"""Run the FEM campaign, or one material of your own: `python -m calibration.campaign --help`.

A run whose curve exists is skipped, so the same command resumes after an interruption.
"""

import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from rich.progress import track

from calibration.fem.case import Case
from calibration.fem.cells.case import CellCase
from calibration.fem.cells.plan import cell_campaign
from calibration.fem.curves import cell_curve, heading, pair_curve, planned_heading, uniaxial_curve
from calibration.fem.pairs import PairCase, pair_campaign
from calibration.fem.plan import CAMPAIGN
from calibration.fem.sphere import Sphere
from calibration.runs import DATA
from mdr_jax.files import write_files
from mdr_jax.lab.records.reading.flow_table import read_flow_table

WORK = Path(__file__).parents[1] / "build" / "fem"
CURVES: dict[type, Callable] = {Case: uniaxial_curve, CellCase: cell_curve, PairCase: pair_curve}


def solve(case: Sphere, out: Path, work: Path) -> None:
    """Compute a curve and write it."""
    lines = CURVES[type(case)](case, work / case.name)
    path = out / f"{case.name}.csv"
    write_files(path.parent, {path.name: "\n".join([*lines, ""])})


def run(cases: Sequence[Sphere], out: Path, work: Path, jobs: int) -> list[str]:
    """The failures. A run that fails stops no other."""
    pending = []
    for case in cases:
        path = out / f"{case.name}.csv"
        if not path.exists():
            pending.append(case)
        elif planned_heading(path.read_text()) != heading(case):
            raise ValueError(f"{path} holds another run; move it, or choose another --out")
    print(f"{len(cases) - len(pending)} of {len(cases)} runs are already in {out}")
    pool = ThreadPoolExecutor(jobs)
    try:
        runs = [pool.submit(solve, case, out, work) for case in pending]
        errors = [each.exception() for each in track(as_completed(runs), "CalculiX", len(runs))]
    finally:
        pool.shutdown(cancel_futures=True)
    return sorted({str(error) for error in errors if error})


def own_case(
    flow_curve: Path, poisson_ratio: float, youngs_modulus: float, peaks: list[float]
) -> Case:
    """A flow curve as a case. The run has E = 1000 MPa, so stresses are scaled to keep E/Y."""
    strain, stress, _ = read_flow_table(flow_curve)
    if strain[0] != 0 or (np.diff(strain) <= 0).any() or (stress <= 0).any():
        raise ValueError(
            f"{flow_curve} needs plastic strain, rising from 0, and then a positive stress"
        )
    if not (youngs_modulus > 0 and 0 <= poisson_ratio < 0.5):
        raise ValueError(
            "give --youngs-modulus in the flow curve's unit, and --poisson-ratio below 0.5"
        )
    if peaks != sorted(set(peaks)) or not 0 < peaks[0] <= peaks[-1] <= 0.6:
        raise ValueError("--peak must rise, between 0 and 0.6")
    table = tuple(zip(strain.tolist(), (stress / stress[0]).tolist(), strict=True))
    return Case(
        flow_curve.stem + "_fem",
        youngs_modulus / stress[0],
        poisson_ratio,
        peaks=tuple(peaks),
        table=table,
    )


def main(
    cells: Annotated[
        bool, typer.Option("--cells", help="Run the confined campaign, into cells/ under --out.")
    ] = False,
    pairs: Annotated[
        bool, typer.Option("--pairs", help="Run the unlike spheres, into pairs/ under --out.")
    ] = False,
    flow_curve: Annotated[
        Path | None, typer.Option(help="Plastic strain and true stress, in two columns.")
    ] = None,
    youngs_modulus: Annotated[
        float, typer.Option(help="In the unit of the flow curve's stress.")
    ] = 0.0,
    poisson_ratio: float = 0.3,
    peak: Annotated[
        list[float] | None, typer.Option(help="A depth to unload from, in radii; repeat it.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="By default calibration/data, or out/ for your own.")
    ] = None,
    jobs: Annotated[
        int, typer.Option(min=1, help="Runs at a time, one core each.")
    ] = os.cpu_count() or 1,
) -> None:
    """Compress spheres in CalculiX: a whole campaign, or with --flow-curve one of your own."""
    try:
        if bool(flow_curve) + cells + pairs > 1:
            raise ValueError("give only one of --flow-curve, --cells and --pairs")
        if flow_curve:
            case = own_case(flow_curve, poisson_ratio, youngs_modulus, peak or [0.1, 0.3, 0.5])
            failures = run([case], out or Path("out"), WORK, jobs)
        elif cells:
            failures = run(cell_campaign(), (out or DATA) / "cells", WORK / "cells", jobs)
        elif pairs:
            failures = run(pair_campaign(), (out or DATA) / "pairs", WORK / "pairs", jobs)
        else:
            failures = run(CAMPAIGN, out or DATA, WORK, jobs)
    except (ValueError, OSError) as error:
        failures = [str(error)]
    if failures:
        sys.exit("\n".join(f"Error: {failure}" for failure in failures))


if __name__ == "__main__":
    typer.run(main)

"""Run the FEM campaign, or one material of your own: `python -m calibration.campaign --help`.

A run whose curve exists is skipped, so the same command resumes after an interruption.
"""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from rich.progress import track

from calibration.fem.case import YOUNGS_MODULUS, Case
from calibration.fem.deck import deck
from calibration.fem.mesh import quarter_disc
from calibration.fem.plan import CAMPAIGN
from calibration.fem.results import read_results
from calibration.runs import DATA
from mdr_jax.files.output import write_files

WORK = Path(__file__).parents[1] / "build" / "fem"


def heading(case: Case) -> str:
    """A curve's first line, which says all that went into it."""
    facts = {
        "radius": "1 mm",
        "youngs_modulus": f"{YOUNGS_MODULUS:g} MPa",
        "poisson_ratio": case.poisson_ratio,
        "yield_stress": f"{case.yield_stress:.9g} MPa",
        "power_exponent": case.exponent or None,
        "linear_modulus": f"{case.modulus * case.yield_stress:.9g} MPa" if case.modulus else None,
        "flow_table": " ".join(f"{e:g}:{s * case.yield_stress:g}" for e, s in case.table) or None,
        "peaks": " ".join(map(str, case.peaks)),
        "divisions": case.divisions,
    }
    return "; ".join(["# CalculiX", *(f"{k}={v}" for k, v in facts.items() if v is not None)])


def solve(case: Case, out: Path, work: Path) -> None:
    """Run CalculiX unless it has finished this very deck before, and write the curve."""
    mesh, folder = quarter_disc(case.divisions), work / case.name
    text, job, log = deck(case, mesh), folder / "job.inp", folder / "log"

    def finished() -> bool:
        return log.exists() and "Job finished" in log.read_text() and job.read_text() == text

    if not finished():
        if not shutil.which("ccx"):
            raise ValueError("CalculiX is not installed; on Debian, apt-get install calculix-ccx")
        write_files(folder, {"log": "", "job.inp": text})
        with log.open("w") as file:
            one_core = os.environ | {"OMP_NUM_THREADS": "1"}
            subprocess.run(["ccx", "job"], cwd=folder, stdout=file, stderr=file, env=one_core)
    if not finished():
        raise ValueError(f"CalculiX did not finish {case.name}; see {log}")
    table = np.column_stack(read_results((folder / "job.dat").read_text(), mesh))
    rows = (f"{d:.7g},{f:.6g},{a:.5g},{v:.6g}" for d, f, a, v in table)
    lines = [heading(case), "displacement (mm),force (N),area (mm^2),volume (mm^3)", *rows, ""]
    path = out / f"{case.name}.csv"
    write_files(path.parent, {path.name: "\n".join(lines)})


def run(cases: list[Case], out: Path, work: Path, jobs: int) -> list[str]:
    """The failures. A run that fails stops no other."""
    pending = []
    for case in cases:
        path = out / f"{case.name}.csv"
        if not path.exists():
            pending.append(case)
        elif path.read_text().partition("\n")[0] != heading(case):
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
    from mdr_jax.files.source import open_source, read_bytes
    from mdr_jax.files.table import read_table

    columns, _ = read_table(open_source(read_bytes(flow_curve), None, None), None)
    if fault := next((column.fault for column in columns if column.fault), ""):
        raise ValueError(f"{flow_curve}: {fault}")
    strain, stress = columns[0].values, columns[1].values
    if len(columns) != 2 or strain[0] != 0 or (np.diff(strain) <= 0).any() or (stress <= 0).any():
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
    """Compress spheres in CalculiX: the whole campaign, or with --flow-curve one of your own."""
    try:
        if flow_curve:
            case = own_case(flow_curve, poisson_ratio, youngs_modulus, peak or [0.1, 0.3, 0.5])
            failures = run([case], out or Path("out"), WORK, jobs)
        else:
            failures = run(CAMPAIGN, out or DATA, WORK, jobs)
    except (ValueError, OSError) as error:
        failures = [str(error)]
    if failures:
        sys.exit("\n".join(f"Error: {failure}" for failure in failures))


if __name__ == "__main__":
    typer.run(main)

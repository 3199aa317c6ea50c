"""From a case to the lines of its curve's file, by way of CalculiX."""

from pathlib import Path

import numpy as np

from calibration.fem import pairs
from calibration.fem.case import Case
from calibration.fem.cells import deck as cell_deck
from calibration.fem.cells import results as cell_results
from calibration.fem.cells.case import CellCase
from calibration.fem.cells.mesh import octant
from calibration.fem.deck import deck
from calibration.fem.mesh import quarter_disc
from calibration.fem.results import read_results
from calibration.fem.solver import Outcome, run_calculix
from calibration.fem.sphere import Sphere

ENDS_EARLY = "; ends_early_in_leg="


def heading(case: Sphere) -> str:
    """A curve's first line, which says all that went into it."""
    facts = (f"{name}={value}" for name, value in case.facts().items() if value is not None)
    return "; ".join(["# CalculiX", *facts])


def planned_heading(curve: str) -> str:
    """A stored curve's first line, without any mark that it ends early."""
    return curve.partition("\n")[0].partition(ENDS_EARLY)[0]


def uniaxial_curve(case: Case, folder: Path) -> list[str]:
    mesh = quarter_disc(case.divisions)
    if run_calculix(deck(case, mesh), folder) is not Outcome.FINISHED:
        raise _unfinished(case, folder)
    table = np.column_stack(read_results((folder / "job.dat").read_text(), mesh))
    rows = (f"{d:.7g},{f:.6g},{a:.5g},{v:.6g}" for d, f, a, v in table)
    return [heading(case), "displacement (mm),force (N),area (mm^2),volume (mm^3)", *rows]


def cell_curve(case: CellCase, folder: Path) -> list[str]:
    """Near full density the solver can give up. The curve is then kept so far, and marked."""
    mesh = octant(*case.mesh)
    outcome = run_calculix(cell_deck.deck(case, mesh), folder)
    if outcome is Outcome.BROKEN_OFF:
        raise _unfinished(case, folder)
    result = cell_results.read_results((folder / "job.dat").read_text(), case, mesh)
    mark = f"{ENDS_EARLY}{int(result.time[-1]) + 1}" if outcome is Outcome.DIVERGED else ""
    return [heading(case) + mark, *cell_results.csv_lines(case.cell, result)]


def pair_curve(case: pairs.PairCase, folder: Path) -> list[str]:
    """The curve with the stiffest contact that converges, or else the longest one, marked."""
    tables = []
    for penalty in pairs.PENALTIES:
        outcome = run_calculix(pairs.deck(case, penalty), folder / str(penalty))
        if outcome is Outcome.BROKEN_OFF:
            raise _unfinished(case, folder / str(penalty))
        tables.append(pairs.read_rows((folder / str(penalty) / "job.dat").read_text(), case))
        if outcome is Outcome.FINISHED:
            break
    is_whole = outcome is Outcome.FINISHED
    table = tables[-1] if is_whole else max(tables, key=lambda x: abs(np.diff(x[:, 0])).sum())
    leg = 1 + (table[-1, 0] < table[:, 0].max())
    rows = (",".join(f"{x:.6g}" for x in row) for row in table)
    return [heading(case) + ("" if is_whole else f"{ENDS_EARLY}{leg}"), pairs.COLUMNS, *rows]


def _unfinished(case: Sphere, folder: Path) -> ValueError:
    return ValueError(f"CalculiX did not finish {case.name}; see {folder / 'log'}")

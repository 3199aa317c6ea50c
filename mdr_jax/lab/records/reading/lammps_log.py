"""The thermodynamic output in a LAMMPS log, with all its runs as one table."""

import re
from typing import NamedTuple

from mdr_jax.lab.records.reading.sheet import Sheet

LOG_LINE = re.compile(r"LAMMPS \(\d|Loop time of |Per MPI rank memory allocation")
NAME = re.compile(r"[A-Za-z][\w/\[\]]*")
VALUE = re.compile(r"(?i)[-+]?(?:[\d.]+(?:e[-+]?\d+)?|nan|inf)")
END_OF_RUN = "Loop time"
UNITS = re.compile(r"\s*units\s+(\w+)")
# The first line of each entry in the other styles of `thermo_modify line`.
OTHER_STYLES = {
    "multi": re.compile(r"-{4,} Step +\d+ -+ CPU ="),
    "yaml": re.compile(r"keywords: \["),
}
USERS_OWN = ("v_", "c_", "f_")  # variables, computes and fixes


class ThermoOutput(NamedTuple):
    """The table that one run prints. `heading_at` and the keys of `rows` index the log's lines."""

    heading_at: int
    names: list[str]
    rows: dict[int, list[str]]


def is_lammps_log(lines: list[str]) -> bool:
    return any(map(LOG_LINE.match, lines[:2000])) and bool(_other_style(lines) or _runs(lines))


def thermo_sheet(lines: list[str]) -> Sheet:
    """One table of the columns that all the runs have.

    Every other line of the log is left blank, so that the line numbers in messages stay true.
    """
    if style := _other_style(lines):
        raise ValueError(
            f"this LAMMPS log was written with `thermo_modify line {style}`, which is no table: "
            "run it with `thermo_modify line one`, or write the curve with `fix print`"
        )
    every_run = _runs(lines)
    # A run that prints fewer than two of the user's own quantities only prepares the test.
    runs = [run for run in every_run if sum(x.startswith(USERS_OWN) for x in run.names) >= 2]
    runs = runs or every_run
    names = [name for name in runs[0].names if all(name in run.names for run in runs)]
    if len(names) < 2:
        raise ValueError("the runs of this LAMMPS log print different columns: keep one run")

    table = [""] * len(lines)
    table[runs[0].heading_at] = "\t".join(names)
    for run in runs:
        places = [run.names.index(name) for name in names]
        for index, values in run.rows.items():
            table[index] = "\t".join(values[place] for place in places)
    description = f"a LAMMPS log of {len(runs)} run(s)"
    if len(runs) < len(every_run):
        description += f", besides {len(every_run) - len(runs)} with other columns"
    if (unread := sum(line.startswith(END_OF_RUN) for line in lines) - len(every_run)) > 0:
        description += f", besides {unread} without a table"
    return Sheet(table, "\t", description, is_one_history=True, unit_style=_unit_style(lines))


def _unit_style(lines: list[str]) -> str:
    styles = [match[1] for match in map(UNITS.match, lines) if match]
    return styles[-1] if styles else ""


def _other_style(lines: list[str]) -> str:
    return next((name for name, x in OTHER_STYLES.items() if any(map(x.match, lines))), "")


def _runs(lines: list[str]) -> list[ThermoOutput]:
    """Each run begins at a line of names above rows of numbers, and ends at "Loop time".

    Warnings and printed text may stand between the two. They may stand among the rows too, and are
    never a heading there.
    """
    runs: list[ThermoOutput] = []
    for index, line in enumerate(lines[:-1]):
        names = line.split()
        if len(names) < 2 or not all(map(NAME.fullmatch, names)):
            continue
        is_inside_a_run = bool(runs) and index < max(runs[-1].rows)
        is_announced = names[0] == "Step" or lines[index - 1].startswith("Per MPI rank")
        is_heading = is_announced or _is_row(lines[index + 1].split(), names)
        if is_heading and not is_inside_a_run and (rows := _rows_below(lines, index, names)):
            runs.append(ThermoOutput(index, names, rows))
    return runs


def _rows_below(lines: list[str], heading_at: int, names: list[str]) -> dict[int, list[str]]:
    rows = {}
    for index in range(heading_at + 1, len(lines)):
        cells = lines[index].split()
        if lines[index].startswith(END_OF_RUN) or cells[:1] == names[:1]:
            break
        if _is_row(cells, names):
            rows[index] = cells
    return rows


def _is_row(cells: list[str], names: list[str]) -> bool:
    return len(cells) == len(names) and all(map(VALUE.fullmatch, cells))

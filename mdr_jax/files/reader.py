"""`read_curve`: a force-displacement curve from a text table or a workbook."""

import hashlib
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdr_jax.files.columns import choose
from mdr_jax.files.source import open_source, read_bytes
from mdr_jax.files.table import read_table
from mdr_jax.files.units import Unit
from mdr_jax.fitting.curve import MIN_ROWS, Curve

TRAVEL = {
    "contact": "one contact's (half of the platens' travel)",
    "platen": "the platens' travel (twice one contact's)",
}


class CurveFile(NamedTuple):
    """A curve, in SI if its file has units, and what was understood in reading it."""

    curve: Curve
    units: dict[str, Unit]  # those of the file by role; empty if it has none
    understood: tuple[str, ...]
    path: Path
    sha256: str


def read_curve(
    path: str | os.PathLike[str],
    *,
    displacement_column: str | int | None = None,
    force_column: str | int | None = None,
    area_column: str | int | bool | None = None,
    displacement_unit: str | None = None,
    force_unit: str | None = None,
    area_unit: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **settings: Any,
) -> CurveFile:
    """Read a curve, or raise a ValueError that names the ambiguity and the option that settles it.

    Columns are given by name or by number from one; `area_column=True` looks for the area. Further
    keywords, such as `travel`, go to `Curve`. Signs are turned so that compression is positive.
    """
    path = Path(path)
    picks = {"displacement": displacement_column, "force": force_column}
    picks |= {"area": area_column} if area_column else {}
    units = {"displacement": displacement_unit, "force": force_unit, "area": area_unit}
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal must be '.' or ',', not {decimal!r}")
    try:
        content = read_bytes(path)
        source = open_source(content, sheet, encoding)
        columns, notes = read_table(source, decimal)
        if len(columns[0].values) < MIN_ROWS:
            raise ValueError(
                f"it has {len(columns[0].values)} row(s) of data; a curve needs {MIN_ROWS}"
            )
        asked = {
            role: None if pick is None or pick is True else str(pick)
            for role, pick in picks.items()
        }
        chosen = choose(columns, asked, units)
        known = {role: choice.unit for role, choice in chosen.items() if choice.unit}
        if known and (bare := [role for role in chosen if role not in known]):
            raise ValueError(f"the {bare[0]} has no unit, though others do: give --{bare[0]}-unit")
        values = {
            role: choice.column.values * (choice.unit.size if choice.unit else 1)
            for role, choice in chosen.items()
        }
        signs = _signs(values["displacement"], values["force"])
        signed: dict[str, Any] = {
            role: signs.get(role, 1) * column + 0.0 for role, column in values.items()
        }
        curve = Curve(name=settings.pop("name", path.name), **signed, **settings)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None

    understood = ["; ".join([source.description, *notes])]
    for role, (column, unit, reason) in chosen.items():
        sign = "negative, so turned" if signs.get(role, 1) < 0 else "positive"
        unit_text = f"in {unit.symbol}" if unit else "no unit"
        understood.append(
            f"{role}: {column}, {reason}; {unit_text}" + f"; compression {sign}" * (role in signs)
        )
    understood.append(f"travel: the displacement is {TRAVEL[curve.travel]}")
    return CurveFile(curve, known, tuple(understood), path, hashlib.sha256(content).hexdigest())


def _signs(displacement: np.ndarray, force: np.ndarray) -> dict[str, int]:
    """The first long move is the approach, and the force at its end is compressive."""
    moved = displacement - displacement[0]
    inward = 1 if moved[(abs(moved) >= 0.1 * np.ptp(moved)).argmax()] >= 0 else -1
    deepest = int((inward * moved).argmax())
    near = force[max(deepest - 2, 0) : deepest + 1]
    if abs(near).max() < 0.1 * abs(force[0]) and abs(force[0]) > 0.5 * np.ptp(force):
        # The record starts under load and only unloads.
        return {"displacement": -inward, "force": 1 if force[0] > 0 else -1}
    return {"displacement": inward, "force": 1 if np.median(near) >= force[0] else -1}

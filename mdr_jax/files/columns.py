"""Which column is the displacement, which the force and which the area."""

import re
from typing import NamedTuple

import numpy as np

from mdr_jax.files.headers import parse_label
from mdr_jax.files.table import Column
from mdr_jax.files.units import Unit, unit_of

KINDS = {"displacement": "length", "force": "force", "area": "area"}
NAMES = {
    "displacement": r"disp|travel|depth|exten|stroke|position|deflec|deform|penetr|indent|overlap"
    r"|distance|crosshead|\b(?:u[123xyz]?|d|h|delta|δ|weg)\b",
    "force": r"force|load|kraft|\b(?:rf[123xyz]?|f[nxyz]?|p|cfn?[123]?)\b",
    "area": r"area",
}
# Columns that have the right dimension or word, and are something else.
OTHERS = r"radius|diameter|plastic|width|thickness|fitted|residual|band|\brate\b|speed|velocity"
COUNTERS = r"time|zeit|temps|\b(?:t|step|index|increment|inc|frame|row|no|id|para|cycle|point)\b"


class Choice(NamedTuple):
    column: Column
    unit: Unit | None
    reason: str


def choose(
    columns: list[Column], picks: dict[str, str | None], units: dict[str, str | None]
) -> dict[str, Choice]:
    """A column for each role in `picks`: the one asked for, or the only one that can be meant."""
    found = {
        role: (_picked(columns, pick, role), "as asked") for role, pick in picks.items() if pick
    }
    # A column that never changes, or only repeats another, cannot be the one that is meant.
    distinct = {(x.values.tobytes(), x.label): x for x in reversed(columns) if _varies(x)}
    usable = sorted(distinct.values(), key=lambda column: column.number)
    for role in [role for role in picks if role not in found]:
        spare = [x for x in usable if all(x is not taken for taken, _ in found.values())]
        if match := _recognised(spare, role):
            found[role] = match
    missing = [role for role in picks if role not in found]
    rest = [
        x for x in usable if _is_anonymous(x) and all(x is not taken for taken, _ in found.values())
    ]
    if len(rest) > len(missing):
        rest = [x for x in rest if not _is_counter(x)]
    if missing and (len(rest) != len(missing) or "area" in missing):
        flags = " and ".join(f"--{role}-column" for role in missing)
        listed = ", ".join(f"{x}{'' if _varies(x) else ' (constant)'}" for x in columns[:20])
        raise ValueError(f"cannot tell the {' or the '.join(missing)} among {listed}: give {flags}")
    reason = "as the only one left"
    if len(missing) == 2:
        rest, reason = _in_order(*rest)
    found |= {role: (column, reason) for role, column in zip(missing, rest, strict=False)}
    if "displacement" in missing and _looks_like_time(found["displacement"][0], found["force"][0]):
        raise ValueError(
            f"{found['displacement'][0]} only rises while the force "
            "returns to zero, as time would; "
            "if it is the displacement, say so with --displacement-column"
        )
    if len({column.number for column, _ in found.values()}) < len(found):
        raise ValueError("one column was given for two quantities")
    for column, _ in found.values():
        if column.fault:
            raise ValueError(column.fault)
    return {
        role: Choice(found[role][0], _unit(found[role][0], role, units.get(role)), found[role][1])
        for role in picks
    }


def _varies(column: Column) -> bool:
    return bool((column.values != column.values[0]).any())


def _words(column: Column) -> str:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", parse_label(column.label).name)
    return name.lower().replace("_", " ")


def _picked(columns: list[Column], pick: str, role: str) -> Column:
    wanted = pick.strip().lower()
    for matches in (
        [x for x in columns if wanted == x.label.lower()],
        [x for x in columns if wanted in (str(x.number), parse_label(x.label).name.lower())],
        [x for x in columns if wanted in x.label.lower() and not wanted.isdigit()],
    ):
        if len(matches) == 1:
            return matches[0]
    raise ValueError(
        f"--{role}-column {pick!r} does not pick one of {', '.join(map(str, columns[:20]))}"
    )


def _recognised(columns: list[Column], role: str) -> tuple[Column, str] | None:
    labelled = [(x, parse_label(x.label).unit) for x in columns if not re.search(OTHERS, _words(x))]
    by_unit = [x for x, unit in labelled if unit and unit.kind == KINDS[role]]
    by_name = [x for x, unit in labelled if not unit and _named_role(x) == role]
    if len(matches := by_unit or by_name) > 1:
        listed = " and ".join(map(str, matches))
        raise ValueError(f"{listed} could each be the {role}: choose one with --{role}-column")
    return (matches[0], "by its unit" if by_unit else "by its name") if matches else None


def _named_role(column: Column) -> str | None:
    """The role whose word comes last, since that is the noun in "load point displacement"."""
    words = _words(column)
    hits = [
        (len(m[0]) > 1, m.start(), role) for role, p in NAMES.items() for m in re.finditer(p, words)
    ]
    return max(hits)[2] if hits and not re.search(r"time|volt|\bstep\b|\bvs\b", words) else None


def _is_anonymous(column: Column) -> bool:
    label, words = parse_label(column.label), _words(column)
    other = re.search(f"{COUNTERS}|{OTHERS}|volt|stress|strain|volume|temp|pressure", words)
    return not (label.unit or other or _named_role(column))


def _is_counter(column: Column) -> bool:
    return bool((np.diff(column.values) == 1).all())


def _looks_like_time(column: Column, force: Column) -> bool:
    load = abs(force.values - force.values[0])
    return bool((np.diff(column.values) > 0).all() and load[-1] < 0.1 * load.max())


def _in_order(first: Column, second: Column) -> tuple[list[Column], str]:
    """Two nameless columns. A particle takes up work, so a loop shows which way round they are."""
    x, y = (np.nan_to_num(c.values - c.values[0]) for c in (first, second))
    x, y = (v / (v[abs(v).argmax()] or 1) for v in (x, y))
    loop = np.trapezoid(y, x) - x[-1] * y[-1] / 2
    if max(1 - x[-1], 1 - y[-1]) < 0.3 or abs(loop) < 0.02:
        return [first, second], "by its place, since nothing else tells"
    return [first, second] if loop > 0 else [second, first], "by the direction of the hysteresis"


def _unit(column: Column, role: str, given: str | None) -> Unit | None:
    label, flag = parse_label(column.label), f"--{role}-unit"
    if label.unit and label.unit.kind != KINDS[role]:
        raise ValueError(
            f"{column} is in {label.unit.symbol}, which is no {KINDS[role]}: convert it first"
        )
    if given:
        return unit_of(given, KINDS[role], flag)
    if label.unknown_unit:
        raise ValueError(
            f"the unit {label.unknown_unit!r} of {column} is unknown or ambiguous: give {flag}"
        )
    return label.unit

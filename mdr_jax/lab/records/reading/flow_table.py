"""Reads a flow curve from a file: a table of true plastic strain and true stress."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdr_jax.lab.records.reading.labels import PREFIXES, fraction_in, has_factor, parse_label
from mdr_jax.lab.records.reading.schema import errors_prefixed_with, tables_in
from mdr_jax.lab.records.reading.tables import Column, Table
from mdr_jax.lab.units import Unit

STRAIN = re.compile(r"strain|eps|peeq|ε", re.IGNORECASE)
STRESS = re.compile(r"stress|sigma|σ", re.IGNORECASE)
NO_UNIT = re.compile(
    rf"(?i)[-–—1]?|true|plastic|log\w*|abs|fraction|(?:dimension|unit)less|({STRAIN.pattern})\w*"
)
MAX_STRAIN = 3.0  # a greater number is probably in per cent or in microstrain
NOT_TRUE = re.compile(r"engineering|nominal|\beng\b", re.IGNORECASE)


class FlowTable(NamedTuple):
    strain: np.ndarray
    stress: np.ndarray
    unit: Unit | None  # of the stress, if the file gives one


def read_flow_table(path: Path) -> FlowTable:
    """Read a table of two columns, in either order. A strain in a unit, such as %, is converted."""
    with errors_prefixed_with(str(path)):
        tables, _ = tables_in(path)
        if len(tables) > 1:
            raise ValueError(f"it holds {len(tables)} separate tables; save the one to use alone")
        strain, stress = _strain_and_stress(tables[0])
        strains = strain.values * _size_of_unit(strain)
    if strains.max() > MAX_STRAIN:
        raise ValueError(
            f"{path}: {strain} reaches {strain.values.max():g}. Give the strain as a fraction up "
            f"to {MAX_STRAIN:g}, or name its unit in its heading, such as % or mm/m"
        )
    return FlowTable(strains, stress.values, parse_label(stress.label).unit)


def _size_of_unit(strain: Column) -> float:
    if fraction := fraction_in(strain.label):
        return fraction.size
    label = parse_label(strain.label)
    has_prefix = re.search("|".join(PREFIXES), strain.label, re.IGNORECASE)
    if label.unit or has_prefix or not NO_UNIT.fullmatch(label.unknown_unit):
        raise ValueError(f"the unit of {strain} is none of a strain, such as %, ‰, mm/m or µε")
    return 1.0


def _strain_and_stress(table: Table) -> tuple[Column, Column]:
    """The two columns. Without headings that name them, the strain is the one that starts lower."""
    columns = table.columns
    if len(columns) > 2:
        columns = [x for x in columns if STRAIN.search(x.label) or STRESS.search(x.label)]
    if len(columns) != 2:
        raise ValueError("it needs two columns, the true plastic strain and the true stress")
    for column in columns:
        if np.isnan(column.values).any():
            raise ValueError(column.fault_at(int(np.isnan(column.values).argmax())))
        if NOT_TRUE.search(column.label):
            raise ValueError(f"{column} must be converted to the true plastic strain or stress")
        if has_factor(column.label) or table.factor:
            raise ValueError(f"{column} may have a scale factor; save it without one")
    strain, stress = sorted(columns, key=lambda x: (not STRAIN.search(x.label), abs(x.values[0])))
    _, unit, unknown_unit = parse_label(stress.label)
    if unknown_unit or (unit and unit.kind != "stress"):
        raise ValueError(f"{stress} must have a unit of stress, or none")
    return strain, stress

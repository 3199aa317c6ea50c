"""`FinishedTablets`: the pressure, the density and the strength of tablets out of the die."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mdr_jax.core.compaction import DENSITY
from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.rules import NON_NEGATIVE, POSITIVE

RULES = {"pressure": POSITIVE, "relative_density": DENSITY, "tensile_strength": NON_NEGATIVE}


@dataclass(frozen=True, eq=False)
class FinishedTablets:
    """Tablets of one powder, with one in each row, as `mdr.powder.read_tablets` returns them.

    Each column has the shape `[tablets]`, and is NaN where it is not known. One that is not known
    at all may be None.

    Attributes:
        pressure: the greatest stress on the punch.
        relative_density: the solid fraction of the tablet, out of the die.
        tensile_strength: its strength in the diametral test, 2F/(π·d·t).
        true_density: the density of the solid without pores in kg/m³, or None if it is not known.
        is_si: whether the stresses are in Pa, as they are in a table that was read.
        understood: lines of text that say which columns and sizes of the file were used.
        path: the file's path.
        sha256: the SHA-256 hash of its contents, in hexadecimal.
    """

    pressure: Any = None
    relative_density: Any = None
    tensile_strength: Any = None
    true_density: float | None = None
    is_si: bool = True
    understood: tuple[str, ...] = field(default=(), repr=False)
    path: Path = Path("tablets")
    sha256: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        shapes = {np.shape(vars(self)[name]) for name in RULES if vars(self)[name] is not None}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 1:
            raise ValueError(f"{', '.join(RULES)} must be lists of one length, or None")
        for name, rule in RULES.items():
            given = vars(self)[name]
            column = vars(self)[name] = np.full(shape, np.nan if given is None else given, float)
            require(rule, **{name: column[~np.isnan(column)]})


def both_known(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two columns, without the rows in which either is NaN."""
    is_known = ~np.isnan(first + second)
    return first[is_known], second[is_known]

"""Powder compaction: reading records and tablets, computing curves, and fitting a material.

The fitted material is the one with which a packing of spheres reproduces the measurements.
This module only gathers the public names of `mdr.powder`.
"""

from mdr_jax.core.compaction import Compaction
from mdr_jax.lab.powder.blending import blend
from mdr_jax.lab.powder.correction import correct_with_lammps, correct_with_packing
from mdr_jax.lab.powder.fit import fit
from mdr_jax.lab.powder.for_lammps import write_deck
from mdr_jax.lab.powder.measuring import measures
from mdr_jax.lab.powder.profiles import Profiles, profiles
from mdr_jax.lab.powder.result import PowderFit
from mdr_jax.lab.powder.surrogate.compaction import compact, cycle
from mdr_jax.lab.powder.surrogate.measures import Measures
from mdr_jax.lab.records.reading.finished import read_tablets
from mdr_jax.lab.records.reading.press import read_press
from mdr_jax.lab.records.tablet import FinishedTablets, Tablet

__all__ = [
    "Compaction", "FinishedTablets", "Measures", "PowderFit", "Profiles", "Tablet", "blend",
    "compact", "correct_with_lammps", "correct_with_packing", "cycle", "fit", "measures",
    "profiles", "read_press", "read_tablets", "write_deck",
]  # fmt: skip

"""Powder compaction: reading records and tablets, computing curves, and fitting a material.

The fitted material is the one with which a packing of spheres reproduces the measurements.
This module only gathers the public names of `mdr.powder`.
"""

from mdr_jax.compaction import Compaction
from mdr_jax.experiments.tablet.blending import blend
from mdr_jax.experiments.tablet.correction import correct_with_lammps, correct_with_packing
from mdr_jax.experiments.tablet.finished.profiles import Profiles, profiles
from mdr_jax.experiments.tablet.finished.reading import read_tablets
from mdr_jax.experiments.tablet.finished.table import FinishedTablets
from mdr_jax.experiments.tablet.fit import fit
from mdr_jax.experiments.tablet.for_lammps import write_deck
from mdr_jax.experiments.tablet.measuring import measures
from mdr_jax.experiments.tablet.reading.reader import read_press
from mdr_jax.experiments.tablet.result import PowderFit
from mdr_jax.experiments.tablet.tablet import Tablet
from mdr_jax.surrogate.compaction import compact, cycle
from mdr_jax.surrogate.measures import Measures

__all__ = [
    "Compaction", "FinishedTablets", "Measures", "PowderFit", "Profiles", "Tablet", "blend",
    "compact", "correct_with_lammps", "correct_with_packing", "cycle", "fit", "measures",
    "profiles", "read_press", "read_tablets", "write_deck",
]  # fmt: skip

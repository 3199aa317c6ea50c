"""Powder compaction: reading press records, computing compaction curves, and fitting a material.

The fitted material is the one with which a DEM simulation in LAMMPS reproduces the measured curve.
This module only gathers the public names of `mdr.powder`.
"""

from mdr_jax.compaction import Compaction
from mdr_jax.experiments.tablet.correction import correct_with_lammps
from mdr_jax.experiments.tablet.finishing import correct_with_packing
from mdr_jax.experiments.tablet.fit import fit
from mdr_jax.experiments.tablet.measuring import measures
from mdr_jax.experiments.tablet.reading.reader import read_press
from mdr_jax.experiments.tablet.result import PowderFit
from mdr_jax.experiments.tablet.tablet import Tablet
from mdr_jax.lammps.deck import write_deck
from mdr_jax.surrogate.compaction import compact, cycle
from mdr_jax.surrogate.measures import Measures

__all__ = [
    "Compaction", "Measures", "PowderFit", "Tablet", "compact", "correct_with_lammps",
    "correct_with_packing", "cycle", "fit", "measures", "read_press", "write_deck",
]  # fmt: skip

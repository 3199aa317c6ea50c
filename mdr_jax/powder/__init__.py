"""Powders in a tablet press: their curves, and the material that LAMMPS needs to give them."""

from mdr_jax.model.packing.compaction import Compaction, compact
from mdr_jax.model.packing.measures import Measures
from mdr_jax.model.packing.strokes import cycle
from mdr_jax.powder.fitting import fit
from mdr_jax.powder.lammps.correction import correct_with_lammps
from mdr_jax.powder.lammps.deck import write_deck
from mdr_jax.powder.measuring import measures
from mdr_jax.powder.reading.reader import read_press
from mdr_jax.powder.result import PowderFit
from mdr_jax.powder.tablet import Tablet

__all__ = [
    "Compaction", "Measures", "PowderFit", "Tablet", "compact", "correct_with_lammps", "cycle",
    "fit", "measures", "read_press", "write_deck",
]  # fmt: skip

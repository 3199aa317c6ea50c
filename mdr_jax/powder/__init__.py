"""Powders in a tablet press: their curves, and the material that LAMMPS needs to give them."""

from mdr_jax.model.packing.compaction import Compaction, compact
from mdr_jax.model.packing.measures import Measures
from mdr_jax.model.packing.strokes import cycle
from mdr_jax.powder.measuring import measures
from mdr_jax.powder.reading.reader import read_press
from mdr_jax.powder.tablet import Tablet

__all__ = ["Compaction", "Measures", "Tablet", "compact", "cycle", "measures", "read_press"]

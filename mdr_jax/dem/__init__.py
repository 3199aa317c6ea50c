"""Many particles: a differentiable simulation by the discrete element method (DEM).

`compact` presses a periodic packing through a history of density. `load` gives each of its axes a
stress or a strain, and `make_tablets` uses that to press, free and break tablets. `step` takes one
time step. `init_contacts` and `contact_forces` are the layer below, which gives forces and torques
to an integrator of your own. `docs/guides/packings.md` is the manual.
"""

from mdr_jax.dem.assembly import Assembly
from mdr_jax.dem.compaction import compact, init, step
from mdr_jax.dem.contacts import Contacts
from mdr_jax.dem.curve import PackingCurve
from mdr_jax.dem.forces import Forces, contact_forces, find_neighbours, init_contacts
from mdr_jax.dem.loading import load
from mdr_jax.dem.packing import Packing, random_packing
from mdr_jax.dem.snapshot import Snapshot
from mdr_jax.dem.tablets import MadeTablets, make_tablets

__all__ = [
    "Assembly", "Contacts", "Forces", "MadeTablets", "Packing", "PackingCurve", "Snapshot",
    "compact", "contact_forces", "find_neighbours", "init", "init_contacts", "load",
    "make_tablets", "random_packing", "step",
]  # fmt: skip

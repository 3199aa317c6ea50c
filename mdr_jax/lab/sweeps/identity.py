"""Identify a sweep, so that a store is resumed only by the same sweep that began it.

A store is the folder in which a sweep keeps its results. A block is a group of the sweep's points
that are computed and written together. A store records two things about its sweep. The settings are
readable JSON, from which an error message can say what differs. The fingerprint decides whether two
sweeps are the same. It is a hash of the settings, the varied values and the material. Functions,
such as the loading and the hardening curve, enter it only through a few samples in float32, so a
change between the samples or below that precision goes unnoticed.

`SAME_RESULTS_SINCE` is the first release that gave the present results. Raise it when the mechanics
of every model changes, so that no store mixes old blocks with new ones. Each model has its own
revision for changes that affect it alone, and so has the surrogate of a powder. Only a sweep of
the surrogate has the setting `SURROGATE_REVISION`, which therefore also marks it as one.
"""

import dataclasses
import hashlib
import json
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mdr_jax.core.models.params import named_leaves
from mdr_jax.core.numerics.functions import values_at
from mdr_jax.lab.sweeps.particle import STAGES, ParticleSimulation
from mdr_jax.lab.sweeps.simulation import MODEL_REVISION, Simulation
from mdr_jax.lab.sweeps.space import Space
from mdr_jax.version import LAST_WITH_WRONG_FRICTION, __version__

FORMAT = 1  # the version of a store's layout
SAME_RESULTS_SINCE = "0.1.0"
SURROGATE_REVISION = "packing"  # the settings' key for the revision of a powder's surrogate
SPHERES = "spheres"  # the key for the packing that a sweep with `mdr.dem` presses
TENSION = "tension"  # marks an adhesive particle's sweep whose `in_range` checks the mean tension
# How to explain a difference in those settings whose values would mean nothing to a user.
EXPLANATIONS = {
    SURROGATE_REVISION: "its blocks are not from this release's surrogate of a powder",
    SPHERES: "its blocks are from another packing, or from another version of its simulation",
    MODEL_REVISION: "its blocks are from another version of the model",
    STAGES: "its blocks are from a release whose forces depended on the size of the load steps",
    TENSION: "its blocks are from a release whose in_range did not check the tension",
    "cell": "the flats' directions differ",
}


def identify(
    simulation: Simulation, space: Space, variables: dict[str, Any], block_shape: tuple[int, ...]
) -> dict[str, Any]:
    """Return the attributes that identify a sweep: its `format`, `settings` and `fingerprint`.

    `variables` has the shape and the dtype of each result array at one point, by name.
    `block_shape` is the number of points in a block along each axis.
    """
    params, at_default = simulation.params, _at_their_defaults(simulation.params.closure)
    model_classes = map(type, (params.hardening, params.closure))
    settings = {
        "mode": space.mode,
        "shape": space.shape,
        "seed": space.seed,
        "fixed": {name: float(x) for name, x in simulation.fixed.items() if name not in at_default},
        "model": [getattr(cls, "stored_name", cls.__name__) for cls in model_classes],
        "loading": getattr(simulation.loading, "__name__", "custom"),
        "variables": {name: [*x.shape, x.dtype.name] for name, x in sorted(variables.items())},
        "block_shape": block_shape,
    } | simulation.settings()
    adhesion: Any = space.axes.get("surface_energy", params.surface_energy)
    if isinstance(simulation, ParticleSimulation) and np.max(adhesion) > 0:
        settings[TENSION] = True
    # Functions cannot be compared, so the fingerprint takes their values at a few arguments.
    samples = (
        *simulation.probes(),
        values_at(params.hardening, jnp.linspace(0, 1, 101)),
    )
    numbers = [leaf for name, leaf in named_leaves(params).items() if name not in at_default]
    described = json.dumps([settings | {"version": SAME_RESULTS_SINCE}, list(space.axes)])
    digest = hashlib.sha256(described.encode())
    rounded = (np.asarray(x, np.float32) for x in jax.tree.leaves((samples, numbers)))
    for array in (*space.axes.values(), *rounded):
        digest.update(array.tobytes())
    return {
        "format": FORMAT,
        "settings": json.dumps(settings | {"version": __version__}),
        "fingerprint": digest.hexdigest(),
    }


def is_outdated(settings: str) -> bool:
    """Return whether a store holds a sweep of powders from the release whose friction was wrong."""
    stored = json.loads(settings)
    return SURROGATE_REVISION in stored and stored["version"] == LAST_WITH_WRONG_FRICTION


def differences(stored: str, asked: str) -> list[str]:
    """Describe in words how the settings of a store differ from those that are asked for.

    The lists of varied values are only in the fingerprint, so a difference in them is not found.
    """
    old, new = (each | each["fixed"] for each in map(json.loads, (stored, asked)))
    not_reported = ("fixed", "variables", "version", *EXPLANATIONS)
    found = [
        f"{name} is {old[name]} there and {new[name]} here"
        for name in old
        if name in new and name not in not_reported and old[name] != new[name]
    ]
    return found or [why for key, why in EXPLANATIONS.items() if old.get(key) != new.get(key)][:1]


def _at_their_defaults(model: Any) -> set[str]:
    """Return the names of the model's fields that have their default values.

    These are left out of the settings and the fingerprint, so that a store that was written before
    a field existed can still be resumed.
    """
    defaults: dict[str, Any] = {field.name: field.default for field in dataclasses.fields(model)}
    return {name for name, x in vars(model).items() if np.array_equal(x, defaults[name])}

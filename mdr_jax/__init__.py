"""A differentiable contact model for adhesive elastic-plastic particles.

The model is that of Zunker & Kamrin, J. Mech. Phys. Solids (2024), doi:10.1016/j.jmps.2023.105492.
"""

import importlib
from typing import Any

from mdr_jax.model import loading
from mdr_jax.model.contact import PullOff, contact, force, pull_off
from mdr_jax.model.hardening import ExponentialHardening, SplineHardening
from mdr_jax.model.params import Params
from mdr_jax.model.particle import init, simulate, step
from mdr_jax.model.response import Contact, Regime
from mdr_jax.model.state import History, State

__version__ = "0.1.0"

# Loaded on first use, so that importing the package costs little more than importing JAX.
_LAZY = {
    "Curve": "fitting.curve",
    "FitResult": "fitting.result",
    "fit": "fitting.fit",
    "fit_each": "fitting.fit",
    "load_fit": "files.saved",
    "read_curve": "files.reader",
    "save_fit": "files.saved",
    "to_lammps": "files.lammps",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)

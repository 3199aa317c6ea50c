"""A differentiable contact model for adhesive elastic-plastic particles.

The model is that of Zunker & Kamrin, J. Mech. Phys. Solids (2024), doi:10.1016/j.jmps.2023.105492.
"""

import pkgutil
import typing

from mdr_jax.version import __version__ as __version__

__all__ = [
    "Contact", "Curve", "ExponentialHardening", "FitResult", "History", "LinearFlow",
    "PairHistory", "Params", "PowerLawFlow", "PullOff", "Regime", "SplineHardening", "State",
    "contact", "fit", "fit_each", "force", "init", "load_fit", "loading", "open_sweep", "plots",
    "powder", "pull_off", "read_curve", "refined", "save_fit", "simulate", "simulate_pair", "step",
    "sweep", "theory", "to_lammps", "transforms",
]  # fmt: skip

# Everything is loaded on first use, so a program pays only for what it needs.
_MODULES = {
    "loading": "model.particle.loading",
    "plots": "plots",
    "powder": "powder",
    "theory": "theory",
    "transforms": "theory.transforms",
}
_NAMES_BY_MODULE = {
    "files.lammps": ["to_lammps"],
    "files.reading.reader": ["read_curve"],
    "files.saved": ["load_fit", "save_fit"],
    "fitting.curve": ["Curve"],
    "fitting.fit": ["fit", "fit_each"],
    "fitting.result": ["FitResult"],
    "model.contact.flow": ["LinearFlow", "PowerLawFlow"],
    "model.contact.hardening": ["ExponentialHardening", "SplineHardening"],
    "model.contact.params": ["Params"],
    "model.contact.refined": ["refined"],
    "model.contact.response": ["Contact", "Regime"],
    "model.contact.single": ["PullOff", "contact", "force", "pull_off"],
    "model.particle.history": ["init", "simulate", "step"],
    "model.particle.pair": ["PairHistory", "simulate_pair"],
    "model.particle.state": ["History", "State"],
    "sweeps.store": ["open_sweep"],
    "sweeps.sweep": ["sweep"],
}
_PLACES = _MODULES | {
    name: f"{module}:{name}" for module, names in _NAMES_BY_MODULE.items() for name in names
}

if typing.TYPE_CHECKING:
    from mdr_jax import plots, powder, theory
    from mdr_jax.files.lammps import to_lammps
    from mdr_jax.files.reading.reader import read_curve
    from mdr_jax.files.saved import load_fit, save_fit
    from mdr_jax.fitting.curve import Curve
    from mdr_jax.fitting.fit import fit, fit_each
    from mdr_jax.fitting.result import FitResult
    from mdr_jax.model.contact.flow import LinearFlow, PowerLawFlow
    from mdr_jax.model.contact.hardening import ExponentialHardening, SplineHardening
    from mdr_jax.model.contact.params import Params
    from mdr_jax.model.contact.refined import refined
    from mdr_jax.model.contact.response import Contact, Regime
    from mdr_jax.model.contact.single import PullOff, contact, force, pull_off
    from mdr_jax.model.particle import loading
    from mdr_jax.model.particle.history import init, simulate, step
    from mdr_jax.model.particle.pair import PairHistory, simulate_pair
    from mdr_jax.model.particle.state import History, State
    from mdr_jax.sweeps.store import open_sweep
    from mdr_jax.sweeps.sweep import sweep
    from mdr_jax.theory import transforms


def __getattr__(name: str) -> typing.Any:
    if name not in _PLACES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = pkgutil.resolve_name(f"{__name__}.{_PLACES[name]}")
    return globals()[name]


def __dir__() -> list[str]:
    return __all__

"""A differentiable contact model for adhesive elastic-plastic particles.

The model is that of Zunker & Kamrin, J. Mech. Phys. Solids (2024), doi:10.1016/j.jmps.2023.105492,
which the package calls "the paper". `mdr.refined` replaces its formulas for a yielded contact with
a regression on finite-element results.

Describe a material with `mdr.Params`. Then `mdr.force` gives the force on one contact,
`mdr.simulate` and `mdr.step` follow a particle through a load history, and `mdr.fit` finds the
parameters that reproduce a measured curve. Any consistent units will do, and compression is
positive. `docs/glossary.md` defines the symbols and the terms.
"""

import pkgutil
import typing

from mdr_jax.version import __version__ as __version__

__all__ = [
    "Contact", "Curve", "ExponentialHardening", "FitResult", "History", "Indenter", "LinearFlow",
    "Model", "PairHistory", "PairState", "PaperModel", "Parameter", "Params", "PlasticLaw",
    "PowerLawFlow", "PullOff", "RefinedModel", "Regime", "Solid", "SplineFlow", "SplineHardening",
    "State", "VoceFlow",
    "contact", "dem", "fit", "fit_each", "flow_stress", "force", "init", "init_pair", "load_fit",
    "loading", "open_sweep", "plots", "powder", "pull_off", "read_curve", "refined", "save_fit",
    "simulate", "simulate_pair", "step", "step_pair", "sweep", "theory", "to_lammps", "transforms",
    "use_cache",
]  # fmt: skip

# Everything is loaded on first use, so a program pays only for what it needs.
_MODULES = {
    "dem": "dem",
    "loading": "particle.loading",
    "plots": "plots",
    "powder": "powder",
    "theory": "theory",
    "transforms": "theory.transforms",
}
_NAMES_BY_MODULE = {
    "cache": ["use_cache"],
    "calibrate.result": ["FitResult"],
    "experiments.particle.curve": ["Curve"],
    "experiments.particle.fit": ["fit", "fit_each"],
    "experiments.particle.reading.reader": ["read_curve"],
    "experiments.saved": ["load_fit", "save_fit"],
    "lammps.line": ["to_lammps"],
    "mechanics.indenter": ["Indenter"],
    "mechanics.material": ["PlasticLaw", "Solid"],
    "mechanics.response": ["Contact", "PullOff", "Regime"],
    "mechanics.state": ["History", "State"],
    "models.hardening": ["ExponentialHardening", "SplineHardening"],
    "models.model": ["Model"],
    "models.paper": ["PaperModel"],
    "models.params": ["Params"],
    "models.refined.flow": ["LinearFlow", "PowerLawFlow", "VoceFlow"],
    "models.refined.model": ["RefinedModel", "flow_stress", "refined"],
    "models.refined.spline": ["SplineFlow"],
    "parameters": ["Parameter"],
    "particle.contact": ["contact", "force", "pull_off"],
    "particle.pair": ["PairHistory", "PairState", "init_pair", "simulate_pair", "step_pair"],
    "particle.stepping": ["init", "simulate", "step"],
    "sweeps.store": ["open_sweep"],
    "sweeps.sweep": ["sweep"],
}
_PLACES = {name: f"{module}:" for name, module in _MODULES.items()} | {
    name: f"{module}:{name}" for module, names in _NAMES_BY_MODULE.items() for name in names
}

if typing.TYPE_CHECKING:
    from mdr_jax import dem, plots, powder, theory
    from mdr_jax.cache import use_cache
    from mdr_jax.calibrate.result import FitResult
    from mdr_jax.experiments.particle.curve import Curve
    from mdr_jax.experiments.particle.fit import fit, fit_each
    from mdr_jax.experiments.particle.reading.reader import read_curve
    from mdr_jax.experiments.saved import load_fit, save_fit
    from mdr_jax.lammps.line import to_lammps
    from mdr_jax.mechanics.indenter import Indenter
    from mdr_jax.mechanics.material import PlasticLaw, Solid
    from mdr_jax.mechanics.response import Contact, PullOff, Regime
    from mdr_jax.mechanics.state import History, State
    from mdr_jax.models.hardening import ExponentialHardening, SplineHardening
    from mdr_jax.models.model import Model
    from mdr_jax.models.paper import PaperModel
    from mdr_jax.models.params import Params
    from mdr_jax.models.refined.flow import LinearFlow, PowerLawFlow, VoceFlow
    from mdr_jax.models.refined.model import RefinedModel, flow_stress, refined
    from mdr_jax.models.refined.spline import SplineFlow
    from mdr_jax.parameters import Parameter
    from mdr_jax.particle import loading
    from mdr_jax.particle.contact import contact, force, pull_off
    from mdr_jax.particle.pair import PairHistory, PairState, init_pair, simulate_pair, step_pair
    from mdr_jax.particle.stepping import init, simulate, step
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

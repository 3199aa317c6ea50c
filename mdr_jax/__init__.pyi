# The public names. `__init__.py` loads each on first use, so a program pays only for what it needs.
from . import dem, plots, powder, theory
from .cache import use_cache
from .core.mechanics.indenter import Indenter
from .core.mechanics.material import PlasticLaw, Solid
from .core.mechanics.response import Contact, PullOff, Regime
from .core.mechanics.state import History, State
from .core.models.hardening import ExponentialHardening, SplineHardening
from .core.models.model import Model
from .core.models.paper import PaperModel
from .core.models.params import Params
from .core.models.refined.flow import LinearFlow, PowerLawFlow, VoceFlow
from .core.models.refined.model import RefinedModel, flow_stress, refined
from .core.models.refined.spline import SplineFlow
from .core.parameters import Parameter
from .core.particle import loading
from .core.particle.contact import contact, force, pull_off
from .core.particle.pair import PairHistory, PairState, init_pair, simulate_pair, step_pair
from .core.particle.stepping import init, simulate, step
from .fitting.result import FitResult
from .lab.lammps.line import to_lammps
from .lab.particle.fit import fit, fit_each
from .lab.records.cleaning.clean import Cleaned, clean
from .lab.records.curve import Curve
from .lab.records.reading.curves import read_curve
from .lab.reports.saved import load_fit, save_fit
from .lab.sweeps.store import open_sweep
from .lab.sweeps.sweep import sweep
from .theory import transforms

__version__: str
__all__ = [
    "Cleaned", "Contact", "Curve", "ExponentialHardening", "FitResult", "History", "Indenter",
    "LinearFlow", "Model", "PairHistory", "PairState", "PaperModel", "Parameter", "Params",
    "PlasticLaw", "PowerLawFlow", "PullOff", "RefinedModel", "Regime", "Solid", "SplineFlow",
    "SplineHardening", "State", "VoceFlow", "clean", "contact", "dem", "fit", "fit_each",
    "flow_stress", "force", "init", "init_pair", "load_fit", "loading", "open_sweep", "plots",
    "powder", "pull_off", "read_curve", "refined", "save_fit", "simulate", "simulate_pair", "step",
    "step_pair", "sweep", "theory", "to_lammps", "transforms", "use_cache",
]  # fmt: skip

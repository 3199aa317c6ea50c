"""The FEM curves in `calibration/data`, with the material that each was computed for."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mdr_jax as mdr

DATA = Path(__file__).parent / "data"
ROWS = 512  # every curve is padded to a multiple of this, so that all share one compilation
STRAINS = np.linspace(0.05, 0.4, 36)  # at which a fitted flow stress is compared with the true one


class Run(NamedTuple):
    """A sphere of radius 1 mm, in mm, N and MPa."""

    name: str
    params: mdr.Params
    flow: Any  # its true flow curve, or None
    displacement: np.ndarray
    force: np.ndarray
    area: np.ndarray
    volume: np.ndarray

    @property
    def exponent(self) -> float:
        return getattr(self.flow, "exponent", 0.0)

    @property
    def modulus(self) -> float:
        return getattr(self.flow, "modulus", 0.0)

    @property
    def kind(self) -> str:
        """The form of its flow curve, in words."""
        forms = {mdr.PowerLawFlow: "power law", mdr.LinearFlow: "linear", mdr.VoceFlow: "Voce"}
        return forms.get(type(self.flow), "perfect")

    @property
    def ratio(self) -> float:
        return self.params.youngs_modulus / self.params.yield_stress

    @property
    def refined(self) -> mdr.Params:
        """The true material, flow curve included."""
        return mdr.refined(self.params, self.flow)

    @property
    def curve(self) -> mdr.Curve:
        return mdr.Curve(self.displacement, self.force, self.area, name=self.name)

    def errors(self, params: mdr.Params) -> tuple[float, float]:
        """RMS errors in force and area, over the rows in contact, as shares of the peak."""
        rows = len(self.force)
        path = np.pad(self.displacement, (0, -rows % ROWS), "edge")
        history = mdr.simulate(path[:, None], 1.0, params, multiplicity=2)
        force, area = (
            float(
                np.sqrt(np.mean((np.asarray(model)[:rows, 0] - data)[self.force > 0] ** 2))
                / data.max()
            )
            for model, data in ((history.force, self.force), (history.area, self.area))
        )
        return force, area

    def recovery_errors(
        self, model: Callable[[mdr.Params], mdr.Params] = mdr.refined
    ) -> np.ndarray:
        """A fit to force alone: its relative errors in E and Y, then any in the flow parameter."""
        flow = {"flow_exponent": self.exponent, "flow_modulus": self.modulus}
        flow = {name: value for name, value in flow.items() if value and model is mdr.refined}
        unknown = model(self.params.replace(youngs_modulus=1.0, yield_stress=1.0))
        result = mdr.fit(self.curve, 1.0, unknown, ["youngs_modulus", "yield_stress", *flow])
        if not result.converged:
            raise RuntimeError(f"the fit to {self.name} did not converge")
        found = {name: estimate.value for name, estimate in result.estimates.items()}
        errors = [found[name] / getattr(self.params, name) - 1 for name in result.names[:2]]
        errors += [
            (found[name] - true) / (true if self.modulus else 1) for name, true in flow.items()
        ]
        return np.array(errors)

    def fit_flow(self, flow: Any) -> mdr.FitResult:
        """E, Y and the flow curve from the force alone. `flow` gives only the curve's form."""
        unknown = mdr.refined(self.params.replace(youngs_modulus=1.0, yield_stress=1.0), flow)
        free = ["youngs_modulus", "yield_stress", "flow"]
        return mdr.fit(self.curve, 1.0, unknown, free)

    def flow_errors(self, result: mdr.FitResult) -> tuple[float, float]:
        """The worst relative error in the flow stress at `STRAINS`, and the worst over the band."""
        fitted, true = (mdr.flow_stress(STRAINS, x) for x in (result.params, self.refined))
        curve = result.material_curve
        assert curve is not None
        missed_by = abs(curve.stress - mdr.flow_stress(curve.argument, self.refined))
        return float(abs(fitted / true - 1).max()), float((missed_by / curve.band).max())


def read_material(path: Path) -> tuple[mdr.Params, Any]:
    """From a curve's heading: the material, and its flow curve or None."""
    heading = path.read_text().partition("\n")[0]
    facts = {name: float(x) for name, x in re.findall(r"(\w+)=(\d[\d.e+-]*)", heading)}
    params = mdr.Params(facts["youngs_modulus"], facts["poisson_ratio"], facts["yield_stress"])
    if facts.get("power_exponent"):
        return params, mdr.PowerLawFlow(facts["power_exponent"])
    if facts.get("linear_modulus"):
        return params, mdr.LinearFlow(facts["linear_modulus"])
    if facts.get("voce_rise"):
        return params, mdr.VoceFlow(facts["voce_rise"], facts["voce_strain"])
    return params, None


def load_run(path: Path) -> Run:
    return Run(path.stem, *read_material(path), *np.loadtxt(path, delimiter=",", skiprows=2).T)


def load_runs(folder: str) -> list[Run]:
    """The runs of "reference", "training", "test", "voce" or "checks", by flow curve and E/Y."""
    runs = map(load_run, sorted((DATA / folder).glob("*.csv")))
    return sorted(runs, key=lambda run: (run.modulus > 0, run.exponent > 0, run.ratio))

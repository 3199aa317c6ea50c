"""A third experiment, pull-off against preload, needs only its own columns and residual."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pytest

import mdr_jax as mdr
from mdr_jax.fitting.driver import Method, calibrate
from mdr_jax.fitting.experiment import Doubts, Experiment
from mdr_jax.fitting.least_squares.search import Settings
from mdr_jax.lab.records.reading.channels import picked_columns, read_channel
from mdr_jax.lab.records.reading.labels import parse_label
from mdr_jax.lab.records.reading.schema import Reading, Schema, open_file
from mdr_jax.lab.records.reading.specimens import Part
from tests import catalogue

RADIUS, TRUE = 1e-4, mdr.Params(1e9, 0.3, 2e7, surface_energy=0.1)
TARE = mdr.Parameter("tare", label="Tare of the balance", quantity="force", scale=1.0)


@dataclass(frozen=True, kw_only=True)
class PullOffSchema(Schema):
    noun = "particle"

    @property
    def picks(self):
        return {"depth": "depth", "tension": "tension"}

    def is_of_curve(self, label):
        return "depth" in label.lower()

    def choose(self, group, table):
        return Part(table, picked_columns(group, self.picks), travel="depth", load="tension")

    def make(self, parts, name, every_part):
        def channel(role):
            return read_channel(parts, role, "", lambda x: parse_label(x.columns[role].label).unit)

        return Reading([channel(role).values for role in self.picks], [], [])


class Balance(NamedTuple):
    tare: Any


class PullOffTest(Experiment):
    parameters = (TARE,)

    def __init__(self, depth, tension):
        self.settings, self.data = Balance(np.zeros(1)), (depth[None], tension[None])
        self.weight, self.recorded_rows = np.ones((1, 1, len(depth))), np.array([len(depth)])
        self.typical_sizes = {"force": tension.max()}

    @staticmethod
    def residual(params, settings, data):
        depth, tension = data
        model = mdr.pull_off(depth, RADIUS, params).force + settings.tare
        return (model - tension)[None] / tension.max(), {"solved": True, "in_range": True}

    def starts(self, params, given):
        return np.stack(list(given.values()), axis=-1)[None]

    def doubts(self, minimum, best, uncertainty):
        unknown = np.full_like(uncertainty.stderr, np.nan)
        return Doubts(unknown, np.zeros(unknown.shape, bool), misfit=np.zeros(1))


class PullOffFit(mdr.FitResult):
    SETTINGS = (TARE,)


def test_it_is_read_fitted_and_saved(tmp_path):
    depth = np.linspace(2e-6, 3e-5, 12)
    tension = np.array([catalogue.pull_off(x, RADIUS, TRUE).force for x in depth]) + 2e-5
    header = "Depth (µm);Tension (mN)"
    np.savetxt(tmp_path / "a.csv", np.c_[depth * 1e6, tension * 1e3], "%.9g", ";", header=header)

    schema = PullOffSchema()
    columns = open_file(tmp_path / "a.csv", schema, None).read(1, schema).record
    method = Method.of(["surface_energy", "tare"], None, "linear", Settings(100))
    found = calibrate(PullOffTest(*columns), TRUE.replace(surface_energy=1.0), method)
    result = PullOffFit(**found.result_fields(), rms_error=0.0)
    mdr.save_fit(tmp_path / "fit.json", result)

    assert mdr.load_fit(tmp_path).params.surface_energy == pytest.approx(0.1, rel=1e-6)
    assert result.estimates["tare"].value == pytest.approx(2e-5, rel=1e-5)
    assert "Tare of the balance" in str(result)

"""What a fit claims, against the FEM test runs, which played no part in setting its errors."""

import numpy as np
import pytest

import mdr_jax as mdr
from calibration.runs import load_run, load_runs
from tests import catalogue
from tests.helpers import FEM

BOTH = ["youngs_modulus", "yield_stress"]
RUNS = load_runs("test")


def fitted(run, params):
    return mdr.fit(run.curve, 1.0, params)


@pytest.mark.parametrize("model", [lambda params: params, mdr.refined], ids=["paper", "refined"])
@pytest.mark.exhaustive
def test_two_total_errors_hold_the_truth(model):
    for name in BOTH:
        estimates = [fitted(run, model(run.params)).estimates[name] for run in RUNS]
        errors = [
            x.value - getattr(run.params, name) for x, run in zip(estimates, RUNS, strict=True)
        ]
        assert np.mean(np.abs(errors) <= [2 * x.total_error for x in estimates]) >= 0.9


def test_they_are_narrow_and_the_notes_silent_where_the_model_suits():
    for run in RUNS[:4]:
        assert not (run.exponent or run.modulus)
        result = fitted(run, run.refined)
        assert all(2 * x.total_error <= 0.08 * x.value for x in result.estimates.values())
        assert result.notes == ()


def test_the_papers_model_passes_on_strong_hardening_with_advice():
    run = load_run(FEM / "training" / "ey1000_nu0.45_linear5.csv")
    result = fitted(run, run.params)
    assert result.rms_error > 0.1
    assert result.failure is None
    assert any("Strain hardening" in note for note in result.notes)


def test_noise_and_outliers_are_no_misfit():
    path = np.r_[np.linspace(0, 0.3, 200), np.linspace(0.3, 0.27, 50)]
    true = mdr.Params(1000.0, 0.3, 20.0)
    force = catalogue.between_platens(path, true)
    force += 0.02 * force.max() * np.random.default_rng(0).standard_normal(len(force))
    assert mdr.fit((path, force), 1.0, true).misfit < 0.01
    force[10:190:9] += 30
    robust = mdr.fit((path, force), 1.0, true, loss="cauchy", detect_events=False)
    assert robust.rms_error > 0.1
    assert robust.misfit < 0.03
    assert robust.describes_data


@pytest.mark.parametrize("depth", [0.04, 0.08, 0.2])
def test_they_hold_the_truth_for_a_shallow_and_noisy_loading(depth):
    x, random, held_count, count = np.linspace(0, depth, 300), np.random.default_rng(0), 0, 0
    for run in RUNS[:4]:
        is_new = run.displacement >= np.maximum.accumulate(run.displacement)
        force = np.interp(x, run.displacement[is_new], run.force[is_new])
        force += 0.01 * force.max() * random.standard_normal(len(x))
        for name, found in mdr.fit((x, force), 1.0, run.refined).estimates.items():
            count += found.status == "fitted"
            held_count += abs(found.value - getattr(run.params, name)) <= 2 * found.total_error
    assert count >= 6
    assert held_count >= count - 1

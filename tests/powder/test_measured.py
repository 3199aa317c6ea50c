"""Fits to measured tablets. `calibration/data/measured/README.md` credits the data."""

import functools

import numpy as np
import pytest

import mdr_jax as mdr
from calibration.powder import measured
from calibration.powder.measured import PH200
from mdr_jax.experiments.tablet import drift

pytestmark = pytest.mark.exhaustive
fit_ph200 = functools.cache(measured.fit_ph200)


def test_the_command_follows_avicel_and_says_for_what_range(run, tmp_path, monkeypatch):
    monkeypatch.setattr(drift, "PARTS", ())  # these fits only widen the errors
    status, printed = run("powder", "fit", PH200, "--poisson-ratio", 0.3, "--out", tmp_path)
    assert status == 0 and "finished on a packing" in printed, printed
    table = np.genfromtxt(tmp_path / "fit.csv", delimiter=",", names=True)
    used = table[table["used"] > 0]
    residual = (used["axial_stress_Pa"] - used["fitted_axial_Pa"]) / 686.4e6
    assert len(used) == 39 and np.sqrt(np.mean(residual**2)) < 0.025
    assert abs(residual.mean()) < 0.005
    assert "Work given back" not in printed
    assert "densities from 0.721 to 0.992, and for axial stresses up to 686 MPa" in printed
    assert "0.721 to 0.992" in (tmp_path / "in.powder").read_text()


def test_the_surrogates_residuals_have_both_signs():
    (fit,) = fit_ph200().tablets
    assert 1 / 3 < np.mean(fit.residual[0, fit.rows.is_fitted] > 0) < 2 / 3


@pytest.mark.parametrize("greatest_stress", [340e6, 450e6])
def test_the_errors_hold_the_values_from_a_shorter_range(greatest_stress):
    whole, part = fit_ph200(), fit_ph200(greatest_stress)
    for name in whole.names:
        allowed = 2 * np.hypot(whole.total_error[name], part.total_error[name])
        assert abs(whole.values[name] - part.values[name]) < allowed, name


@pytest.mark.filterwarnings("error::UserWarning")
def test_pressing_beyond_the_fitted_range_is_warned_of():
    result = fit_ph200(340e6)
    within = result.compact(mdr.powder.cycle(0.95, steps=100))
    assert within.axial_stress.max() == pytest.approx(320e6, rel=0.05)
    with pytest.warns(UserWarning, match=r"to 0\.954, and a peak of 0\.99 lies beyond"):
        result.compact(mdr.powder.cycle(0.99, steps=100))

"""Fits to faulty records give what the fit of a sound one gives, and all share one program."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from calibration.powder.runs import MATERIAL
from mdr_jax.powder import Tablet
from tests import catalogue
from tests.helpers import compilations, unit_noise
from tests.powder.presses import SIZES, SOLID_HEIGHT, kilonewtons, table
from tests.powder.test_records import RECORDS, record

UNKNOWN = mdr.Params(1.0, 0.3, 1.0)
POWDER = mdr.Params(4e9, 0.3, 6e7, confinement_ratio=0.35)
pytestmark = [pytest.mark.exhaustive, pytest.mark.usefixtures("without_packing")]


def fit_of(name, **options):
    return mdr.powder.fit(record(name, **options).tablets, UNKNOWN, MATERIAL, friction=0.3)


def assert_agree(result, control, rtol):
    assert not result.failure and result.undetermined == control.undetermined
    for name in control.names:
        assert_allclose(result.values[name], control.values[name], rtol=rtol, err_msg=name)


@pytest.fixture(scope="module")
def control(without_packing):
    return fit_of("press_control.csv")


def test_a_curved_frame_does_not_change_the_modulus(control):
    result = fit_of("frame_curved.csv", compliance=RECORDS / "frame_curved_blank.csv")
    assert_agree(result, control, 0.02)


def test_a_dwell_is_named_and_changes_no_value(control):
    result = fit_of("dwell_relax.csv")
    assert "a dwell at the peak" in " ".join(result.notes)
    assert_agree(result, control, 0.03)


def test_a_reloading_is_named_and_fails_no_fit(control):
    result = fit_of("precompacted.csv")
    assert "compacted before" in " ".join(result.notes) and not result.failure
    assert_allclose(result.values["yield_stress"], control.values["yield_stress"], rtol=0.1)


def test_masked_rows_are_not_fitted(control):
    tablet = record("press_control.csv").tablet
    is_bad = np.isin(np.arange(len(tablet.weight)), range(40, 60))
    stress = np.ma.array(tablet.axial_stress * np.where(is_bad, 1.3, 1), mask=is_bad)
    masked = Tablet(tablet.relative_density, stress, has_approach=True)
    assert_agree(mdr.powder.fit(masked, UNKNOWN, MATERIAL, friction=0.3), control, 0.03)


def test_a_long_record_with_filtered_noise_hum_and_spikes_gives_the_clean_ones_fit(read):
    rows, history = 100_000, np.r_[np.linspace(0.58, 0.95, 90), np.linspace(0.95, 0.88, 39)[1:]]
    curve = catalogue.compact(history, POWDER)
    place = np.linspace(-10, len(history) - 1, rows)
    gap = SOLID_HEIGHT / np.interp(place, [-10, 89, 127], [0.54, 0.95, 0.88])
    force = kilonewtons(np.interp(place, np.arange(128), np.maximum(curve.axial_stress, 0) / 1e6))
    noise = unit_noise("filtered", rows) + unit_noise("hum", rows)
    noisy = force + 0.005 * force.max() * noise, gap + 0.003 * unit_noise("filtered", rows, 1)
    noisy[0][[20_000, 71_000, 95_000]] += force.max()
    noisy[1][50_000] -= 1
    clean, found = (
        mdr.powder.fit(read(table("Force (kN),Gap (mm)", *x), **SIZES).tablets, UNKNOWN, MATERIAL)
        for x in ((force, gap), noisy)
    )
    assert_allclose(found.values["yield_stress"], clean.values["yield_stress"], rtol=0.03)
    assert_allclose(found.fitted_range.peak_stress, clean.fitted_range.peak_stress, rtol=0.01)


def test_other_values_lengths_and_tablets_compile_nothing(control):
    tablets = [record(name).tablet for name in ("logged_control.csv", "hum.csv")]
    with compilations() as names:
        three = [*tablets, tablets[0].take(slice(150))]
        assert not mdr.powder.fit(three, UNKNOWN.replace(poisson_ratio=0.25), MATERIAL).failure
    assert names == []

"""A record of each kind that presses and loggers write, with its right answer. All are synthetic.

The files are made from one of two controls, whose readings are known from how they were made.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from mdr_jax.lab.lammps.turns import turns_of
from mdr_jax.lab.powder.rows import MAX_ROWS, rows_of
from mdr_jax.powder import Tablet, measures
from tests.helpers import DATA
from tests.powder.presses import FORCE, GAP, SIZES, said, table

RECORDS = DATA / "records" / "press"
PEAK, DENSEST, HECKEL = 69.84e6, 0.93, 37.2e6  # of press_control.csv
LOGGED_PEAK, LOGGED_DENSEST = 177e6, 0.97


def record(name, **options):
    return mdr.powder.read_press(RECORDS / name, **options)


def edited(name, tmp_path, old, new):
    text = (RECORDS / name).read_text()
    assert old in text
    (tmp_path / name).write_text(text.replace(old, new))
    return tmp_path / name


def assert_is_the_control(tablet):
    found = measures(tablet)
    assert_allclose([found.peak_stress, found.peak_density], [PEAK, DENSEST], rtol=2e-4)
    assert_allclose(found.heckel.yield_pressure, HECKEL, rtol=3e-3)


def assert_is_the_logged_control(tablet):
    found = measures(tablet)
    assert_allclose(found.peak_stress, LOGGED_PEAK, rtol=0.01)
    assert_allclose(found.peak_density, LOGGED_DENSEST, atol=0.003)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("press_control.csv", {}),
        ("void_ratio.csv", {}),
        ("strain_only.csv", {"fill_height": 5.1222e-3}),
        ("frame_curved.csv", {"compliance": RECORDS / "frame_curved_blank.csv"}),
        ("wall_abbreviated.txt", {"zero_position": 0, "radial_column": "DW Pressure"}),
        ("wall_abbreviated.txt", {"zero_position": 0, "radial_column": "none"}),
        ("dwell_relax.csv", {}),
    ],
)
def test_other_layouts_give_the_control(name, options):
    assert_is_the_control(record(name, **options).tablet)


@pytest.mark.parametrize("heading", ["DW Pressure", "Side pressure", "Horizontal stress", "P3"])
def test_an_unknown_stress_beside_a_punchs_force_is_asked_about(heading, tmp_path):
    path = edited("wall_abbreviated.txt", tmp_path, "DW Pressure", heading)
    with pytest.raises(ValueError, match=r"beside the punch's force.*`radial_column=6`"):
        mdr.powder.read_press(path, zero_position=0)


def test_a_void_ratio_is_not_taken_for_a_porosity_even_if_asked():
    with pytest.raises(ValueError, match="`void_ratio_column`"):
        record("void_ratio.csv", porosity_column="Void ratio")


def test_a_strain_needs_its_fill_height():
    with pytest.raises(ValueError, match="`fill_height`"):
        record("strain_only.csv")


def test_a_blank_run_takes_out_the_frames_whole_curve():
    found = record("frame_curved.csv", compliance=RECORDS / "frame_curved_blank.csv").tablet
    assert_allclose(
        found.relative_density, record("press_control.csv").tablet.relative_density, atol=1e-3
    )


def test_a_dwell_is_named_and_taken_out():
    rows, control = (
        rows_of(record(name).tablet, None) for name in ("dwell_relax.csv", "press_control.csv")
    )
    (sentence,) = rows.record.notes
    assert "a dwell at the peak" in sentence and "relaxes by 15" in sentence
    at_peak = rows.tablet.relative_density > DENSEST - 1e-4
    assert at_peak.sum() == 1
    assert_allclose(rows.peak, control.peak)


def test_a_reloading_is_named_and_left_out():
    rows = rows_of(record("precompacted.csv").tablet, None)
    assert "compacted before" in rows.record.notes[0]
    control = record("press_control.csv").tablet
    control = control.take(slice(control.axial_stress.argmax() + 1))
    fitted = rows.tablet.take(slice(rows.tablet.axial_stress.argmax() + 1))
    fitted = fitted.take(fitted.weight > 0)
    virgin = np.interp(fitted.relative_density, control.relative_density, control.axial_stress)
    assert_allclose(fitted.axial_stress, virgin, rtol=0.02)


@pytest.mark.parametrize("pressures", [np.full(6, 100.0), np.linspace(30, 250, 10)])
def test_the_scatter_of_separate_tablets_is_no_reloading(pressures):
    scatter = np.random.default_rng(0).normal(0, 0.01, (40, 2, len(pressures)))
    for in_density, in_stress in scatter:
        density = 1 - 0.45 * np.exp(-pressures / 110) + in_density
        assert rows_of(Tablet(density, pressures * (1 + in_stress)), None).record.reloading is None


def test_a_seating_hold_is_no_offset():
    assert_allclose(measures(record("seating_hold.csv").tablet).peak_stress, 30e6, rtol=2e-3)


@pytest.mark.parametrize("name", ["spike_force.csv", "spike_gap.csv", "placeholder.csv"])
def test_a_stray_row_is_dropped_and_named(name):
    lines, sound = ((RECORDS / x).read_text().splitlines() for x in (name, "logged_control.csv"))
    (number,) = (i for i, pair in enumerate(zip(lines, sound, strict=True), 1) if len({*pair}) > 1)
    file = record(name)
    assert f"line {number} holds a spike or a placeholder" in said(file)
    assert len(file.tablet.weight) == len(record("logged_control.csv").tablet.weight) - 1
    assert_is_the_logged_control(file.tablet)


@pytest.mark.parametrize("name", ["logged_control.csv", "filtered_noise.csv", "hum.csv"])
def test_noise_makes_no_ejection_event_or_cycle(name):
    file = record(name)
    rows = rows_of(file.tablet, None)
    assert_is_the_logged_control(file.tablet)
    assert "ejection" not in said(file) and "spike" not in said(file)
    assert not rows.record.notes
    assert len(rows.tablet.weight) <= MAX_ROWS
    assert len(turns_of([rows.history])) == 3  # the fill, the peak and the end


def test_a_dead_sensor_on_the_wall_is_left_out():
    with pytest.warns(UserWarning, match="the wall's sensor shows only noise"):
        tablet = record("dead_wall.csv").tablet
    assert not tablet.has_wall_stress
    assert_is_the_logged_control(tablet)


@pytest.mark.parametrize(
    "size", ["8 mm x 16 mm oblong", "8 × 16 mm", "8 mm by 16 mm", "8 mm (oval)"]
)
def test_a_die_that_is_not_round_needs_its_area(size, tmp_path):
    path = edited("oblong.csv", tmp_path, "8 mm x 16 mm oblong", size)
    with pytest.raises(ValueError, match="`punch_area`"):
        mdr.powder.read_press(path)
    assert_is_the_logged_control(mdr.powder.read_press(path, punch_area=np.pi * 4e-3**2).tablet)


def test_masked_rows_are_neither_measured_nor_fitted():
    control = record("press_control.csv").tablet
    is_bad = np.isin(np.arange(len(control.weight)), range(60, 80))
    stress = np.ma.array(np.where(is_bad, 1e9, control.axial_stress), mask=is_bad)
    tablet = Tablet(control.relative_density, stress)
    assert np.array_equal(tablet.weight, ~is_bad)
    assert_allclose(measures(tablet).peak_stress, PEAK, rtol=2e-4)


def test_hum_of_only_a_few_periods_is_no_ejection(read):
    gap, force = np.r_[GAP, GAP[-1] + np.arange(1, 61) / 30], np.r_[FORCE, np.zeros(60)]
    hum = 0.01 * FORCE.max() * np.sin(np.arange(len(gap)) * 2 * np.pi / 16)
    assert read(table("Gap (mm),Force (kN)", gap, force + hum), **SIZES).tablet.ejection is None

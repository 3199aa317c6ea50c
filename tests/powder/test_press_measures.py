"""The measures that only a press shows, from records that are built from their own equations."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mdr_jax.powder import measures
from tests.helpers import compilations
from tests.powder.presses import (
    AREA,
    DENSITY,
    DIAMETER,
    FORCE,
    GAP,
    SIZES,
    STRESS,
    kilonewtons,
    table,
)

RATIO = 0.45  # of the radial stress to the axial one
PUNCHES = "Upper position (mm),Lower position (mm),Upper force (kN),Lower force (kN)"
OPTIONS = "--diameter", "8mm", "--mass", "200mg", "--true-density", "1.56g/cm^3"


def janssen(friction):
    """The forces on both punches in kN, and the mean radial stress in MPa, by Janssen's law."""
    exponent = 4 * friction * RATIO * GAP / (1e3 * DIAMETER)
    return FORCE, FORCE * np.exp(-exponent), RATIO * STRESS * -np.expm1(-exponent) / exponent


@pytest.mark.parametrize("friction", [0.03, 0.1, 0.4])
def test_transmission_and_wall_friction_follow_janssens_law(read, friction):
    upper, lower, radial = janssen(friction)
    heading = "Thickness (mm),Upper force (kN),Lower force (kN),Radial stress (MPa)"
    found = measures(read(table(heading, GAP, upper, lower, radial), **SIZES).tablet)
    assert_allclose(found.transmission_ratio, lower.max() / upper.max(), rtol=1e-6)
    assert_allclose(found.wall_friction, friction, rtol=1e-6)


def test_two_punches_that_both_press_give_no_wall_friction(read):
    upper, lower, radial = janssen(0.1)
    text = table(f"{PUNCHES},Radial stress (MPa)", GAP / 2, -GAP / 2, upper, lower, radial)
    found = measures(read(text, zero_position=0, **SIZES).tablet)
    assert np.isnan(found.wall_friction) and found.transmission_ratio < 1


@pytest.mark.parametrize("noise", [0, 0.003])
def test_ejection_gives_its_peak_force_and_its_work(read, noise):
    """The upper punch leaves, and the lower one pushes with half a sine wave over 6 mm."""
    leaving, stroke = np.linspace(GAP[-1], 15, 21)[1:], np.linspace(0, 6, 301)
    push, idle = 0.4 * np.sin(np.pi * stroke / 6), np.zeros(20)
    columns = (
        np.r_[GAP, leaving, 15 + 0 * stroke],
        np.r_[0 * GAP, idle, stroke],
        np.r_[FORCE, idle, 0 * stroke],
        np.r_[0.9 * FORCE, idle, push + noise * np.random.default_rng(0).standard_normal(301)],
    )
    found = measures(read(table(PUNCHES, *columns), zero_position=0, **SIZES).tablet)
    assert_allclose(found.ejection_force, 400, rtol=1e-4 + 5 * noise)
    assert_allclose(found.ejection_work, 400 * 6e-3 * 2 / np.pi, rtol=1e-3 + 3 * noise)
    assert_allclose(found.peak_stress, 0.95e3 * FORCE.max() / AREA)


def test_an_ejection_sensor_of_its_own_gives_the_force(read):
    gap, force = np.r_[GAP, GAP[-1] + np.arange(1, 31) / 10], np.r_[FORCE, np.zeros(30)]
    push = np.r_[0 * FORCE, 250 * np.sin(np.linspace(0, np.pi, 31)[1:])]
    text = table("Thickness (mm),Force (kN),Ejection force (N)", gap, force, push)
    found = measures(read(text, **SIZES).tablet)
    assert_allclose(found.ejection_force, 250)
    assert np.isnan(found.ejection_work)


@pytest.mark.parametrize(("fraction", "rows"), [(0.03, 40), (0.2, 40), (0.2, 3000)])
def test_a_dwell_gives_its_relaxation_and_its_time(read, fraction, rows):
    """Maxwell's element relaxes for five of its time constants."""
    peak, left = STRESS.argmax() + 1, 1 - fraction * -np.expm1(-5 * np.arange(1, rows + 1) / rows)
    stress = np.r_[STRESS[:peak], STRESS.max() * left, STRESS[peak:] * left[-1]]
    gap = np.r_[GAP[:peak], np.full(rows, GAP.min()), GAP[peak:]]
    columns = 2.0 * np.arange(len(gap)), gap, kilonewtons(stress)
    found = measures(read(table("Time (ms),Gap (mm),Force (kN)", *columns), **SIZES).tablet)
    assert_allclose([found.relaxation, found.dwell_time], [1 - left[-1], 2e-3 * rows], rtol=1e-5)
    assert_allclose(found.heckel.yield_pressure, 90e6, rtol=1e-4)


def test_a_plain_record_shows_none_of_them(read):
    found = measures(read(table("Gap (mm),Force (kN)", GAP, FORCE), **SIZES).tablet)
    names = "transmission_ratio", "wall_friction", "ejection_force", "ejection_work", "relaxation"
    assert np.isnan([getattr(found, name) for name in names]).all()


def test_the_command_measures_tablets_of_any_length_and_compiles_nothing(run, tmp_path):
    files = [tmp_path / f"{number}.csv" for number in range(1, 6)]
    for number, file in enumerate(files, 1):
        file.write_text(table("Gap (mm),Force (kN)", GAP[number:], number * FORCE[number:]))
    with compilations() as names:
        status, printed = run("powder", "measures", *files, *OPTIONS, "--out", tmp_path / "out")
    assert status == 0, printed
    assert names == []
    with (tmp_path / "out" / "measures.csv").open() as file:
        rows = list(csv.DictReader(file))
    heckel = [float(row["heckel_yield_pressure (Pa)"]) for row in rows]
    assert_allclose(heckel, 90e6 * np.arange(1, 6), rtol=1e-4)
    assert_allclose(float(rows[0]["peak_density"]), DENSITY.max())
    assert rows[0]["ejection_force (N)"] == ""
    assert (tmp_path / "out" / "measures.png").read_bytes().startswith(b"\x89PNG")


def test_a_fit_that_is_refused_still_prints_the_measures(run, tmp_path):
    loose = DENSITY[:80] < 0.6
    text = table("Gap (mm),Force (kN)", GAP[:80][loose], FORCE[:80][loose])
    (tmp_path / "loose.csv").write_text(text)
    status, printed = run(
        "powder", "fit", tmp_path / "loose.csv", *OPTIONS, "--poisson-ratio", 0.3, "--out", tmp_path
    )
    assert status == 2 and "cannot reach" in printed
    assert "Heckel yield pressure" in printed and "90.0 MPa" in printed

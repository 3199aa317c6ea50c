"""Records as they come, through the command line. Their numbers are those of one FEM curve."""

import csv
import json

import pytest
from numpy.testing import assert_allclose

from tests.helpers import DATA

RECORDS = DATA / "records"
KNOWN = ("--radius", "1mm", "--poisson-ratio", "0.3", "--model", "refined", "--travel", "contact")
CONTROL = [1.029e9, 19.80e6]


@pytest.fixture
def fit(run, tmp_path):
    """What a fit that succeeds prints, its E and Y, and its whole `fit.json`."""

    def fit(name, *options):
        code, printed = run("fit", RECORDS / name, *KNOWN, *options, "--out", tmp_path)
        assert code == 0, printed
        saved = json.loads((tmp_path / "fit.json").read_text())
        values = [saved["parameters"][x]["value"] for x in ("youngs_modulus", "yield_stress")]
        return printed, values, saved

    return fit


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize(
    ("name", "options", "event"),
    [
        ("control.csv", (), None),
        ("liftoff.csv", (), None),
        ("liftoff_zero.csv", (), None),
        ("long_hold.csv", (), "hold"),
        ("creep.csv", (), "hold"),
        ("popin.csv", (), "pop-in"),
        ("in_contact.csv", ("--contact-point", "-0.05mm"), None),
        ("gap.csv", ("--travel", "platen", "--contact-point", "2mm"), None),
        ("gap.csv", ("--travel", "platen", "--contact-point", "-2mm"), None),
        ("stack_id.csv", ("--specimen", "2"), None),
        ("control.csv", ("--force-sign", "positive", "--displacement-sign", "positive"), None),
    ],
)
def test_gives_the_controls_fit(fit, name, options, event):
    printed, values, saved = fit(name, *options)
    assert_allclose(values, CONTROL, rtol=0.011 if name == "in_contact.csv" else 0.005)
    assert [x["kind"] for x in saved["curves"][0]["events"]] == [event] * bool(event)
    assert not event or f"{event.capitalize()} at" in printed


@pytest.mark.parametrize(
    ("name", "displacement", "force", "stress"),
    [
        ("break.csv", 0.2e-3, 37.30, 20.55e6),
        ("break_preload.csv", 0.2e-3, 37.28, 20.55e6),
        ("break_partial.csv", 0.27e-3, 43.21, 20e6),
    ],
)
def test_fits_the_rows_before_a_break(fit, name, displacement, force, stress):
    printed, values, saved = fit(name)
    (event,) = saved["curves"][0]["events"]
    assert_allclose(event["displacement"], displacement, atol=3e-6)
    assert_allclose(event["force"], force, atol=0.005)
    assert_allclose(values[1], stress, rtol=0.005)
    assert "nominal strength" in printed


@pytest.mark.parametrize("choice", [("--rows", ":67"), ("--range", ":0.2mm"), ()])
def test_rows_can_be_chosen_in_place_of_detection(fit, choice):
    _, values, _ = fit("break.csv", *choice, *["--no-detect-events"] * bool(choice))
    assert_allclose(values, [0.888e9, 20.55e6], rtol=5e-4)


def test_a_baseline_needs_an_approach(fit):
    _, _, saved = fit(
        "in_contact.csv", "--free", "youngs_modulus,yield_stress,contact_point,baseline"
    )
    assert saved["parameters"]["baseline_offset"]["status"] == "undetermined"


def test_specimens_must_be_chosen(run, fit, tmp_path):
    command = "fit", RECORDS / "stack_blank.csv", *KNOWN, "--out", tmp_path
    code, printed = run(*command)
    assert code == 2 and "--restarts specimens" in printed and "--restarts cycles" in printed
    code, printed = run(*command, "--restarts", "specimens")
    assert code == 2
    assert all(x in printed for x in ("3 specimens", "--specimen K", "--specimen all", "--each"))
    _, values, saved = fit("stack_blank.csv", "--specimen", "all", "--restarts", "specimens")
    assert len(saved["curves"]) == 3
    assert_allclose(values, CONTROL, rtol=5e-4)


def test_each_specimen_has_its_own_row_and_radius(run, tmp_path):
    radii = ("--radius", "1mm,1mm,2mm", *KNOWN[2:])
    assert run("fit", RECORDS / "stack_id.csv", *radii, "--each", "--out", tmp_path)[0] == 0
    rows = rows_of(tmp_path / "fits.csv")
    assert len({row["name"] for row in rows}) == 3
    assert [float(row["radius (m)"]) for row in rows] == [1e-3, 1e-3, 2e-3]


def test_each_goes_on_past_bad_files_and_keeps_a_good_table(run, tmp_path):
    (tmp_path / "flat.csv").write_text("x (mm),F (N)\n" + "".join(f"{i},-1\n" for i in range(9)))
    good = [RECORDS / "batch/a/s1.csv", RECORDS / "batch/b/s1.csv", RECORDS / "break.csv"]
    bad = [RECORDS / "batch/empty.csv", tmp_path / "missing.csv", tmp_path / "flat.csv"]
    code, printed = run("fit", *bad, *good, *KNOWN, "--each", "--out", tmp_path)
    rows = rows_of(tmp_path / "fits.csv")
    assert code == 1
    assert all(path.name in printed.partition("Error")[2] for path in bad)
    assert [row["name"] for row in rows] == ["a/s1.csv", "b/s1.csv", "break.csv"]
    assert_allclose([float(x["yield_stress (Pa)"]) for x in rows], [19.8e6, 39.6e6, 20.55e6], 1e-3)
    assert_allclose(float(rows[2]["break_force (N)"]), 37.3, rtol=1e-4)

    code, _ = run("fit", *good, *KNOWN, "--each", "--max-iterations", "0", "--out", tmp_path)
    assert code == 1
    assert rows_of(tmp_path / "fits.csv") == rows
    assert rows_of(tmp_path / "unconverged/fits.csv")[0]["yield_stress (Pa)"] == "nan"

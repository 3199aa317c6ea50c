import os

import numpy as np
import pytest
from numpy.testing import assert_allclose

from calibration import campaign
from calibration.cell_checks import REPEATED, against_axisymmetric, against_reference
from calibration.cell_runs import CELL_DATA, load_cell_run
from calibration.fem.cells.area import contact_area, cut_into_patches
from calibration.fem.cells.case import CellCase, Leg
from calibration.fem.cells.geometry import FLATS, mirror_images, normals, relative_density
from calibration.fem.cells.mesh import octant
from calibration.fem.cells.paths import RATES
from calibration.fem.cells.plan import PLAN, cell_campaign, planned_cases
from calibration.fem.curves import heading, planned_heading

BALL = 4 / 3 * np.pi


def test_the_skin_encloses_an_octant():
    mesh = octant(4, 2)
    surface = cut_into_patches(mesh.nodes[mesh.faces])
    assert_allclose(np.sum(surface.centres * surface.areas) / 3, BALL / 8, rtol=2e-4)
    assert_allclose(np.linalg.norm(mesh.nodes[mesh.faces], axis=-1), 1)


def test_the_bricks_join_and_none_is_inside_out():
    mesh = octant(5, 3)
    assert len(mesh.bricks) == 350
    assert len(np.unique(mesh.nodes.round(6), axis=0)) == len(mesh.nodes)
    edges = mesh.nodes[mesh.bricks[:, [1, 3, 4]]] - mesh.nodes[mesh.bricks[:, :1]]
    assert (np.linalg.det(edges) > 0).all()


def test_the_cells_have_from_6_to_18_flats():
    counts = [sum(len(mirror_images(normal)) for normal in normals(cell)) for cell in FLATS]
    assert counts == [6, 12, 14, 10, 18]


@pytest.mark.parametrize(
    ("cell", "displacement", "expected"),
    [
        ("box", (0.1, 0.2, 0.3), BALL / (8 * 0.9 * 0.8 * 0.7)),
        ("fcc", (0.1, 0.1, 0.1), np.pi / np.sqrt(18) / 0.9**3),
        ("bcc", (0, *[1 - 2 / np.sqrt(3)] * 3), np.pi * np.sqrt(3) / 8),  # the lattice's own cell
    ],
)
def test_relative_density_follows_closed_forms(cell, displacement, expected):
    assert_allclose(relative_density(cell, displacement), expected)


@pytest.mark.parametrize("normal", [normals(cell)[0] for cell in FLATS])
def test_a_flat_cuts_a_circle_from_the_sphere(normal):
    mesh = octant(4, 2)
    surface = cut_into_patches(mesh.nodes[mesh.faces])
    area = contact_area(surface, normal, 0.1, face_side=1e-6)
    assert_allclose(area, np.pi * (1 - 0.9**2), rtol=0.01)
    assert contact_area(surface, normal, -0.01, mesh.face_side) == 0


def test_every_cell_and_path_is_tested_and_one_cell_is_never_trained_on():
    tested = {(cell, path) for folder, cell, path, *_ in PLAN if folder == "test"}
    assert tested == {(cell, path) for cell in ("box", "fcc", "bcc") for path in RATES[cell]}
    assert {cell for folder, cell, *_ in PLAN if folder == "training"} == set(FLATS) - {"bcc"}
    assert len({row[1:7] for row in PLAN}) == len(PLAN)


def test_the_legs_reach_the_planned_densities():
    for case, (*_, unload_at) in zip(planned_cases(), PLAN, strict=True):
        densities = [relative_density(case.cell, leg.target) for leg in case.legs]
        loaded, unloaded, reloaded = np.reshape(densities, (-1, 3)).T
        assert_allclose(loaded[:-1], unload_at, rtol=1e-4)
        assert unloaded[-1] < 1 < loaded[-1]
        assert_allclose(reloaded, loaded)


def test_the_stored_curves_are_those_of_the_plan():
    headings = {CELL_DATA / f"{case.name}.csv": heading(case) for case in cell_campaign()}
    for folder in ("training", "test", "checks"):
        for path in (CELL_DATA / folder).glob("*.csv"):
            assert planned_heading(path.read_text()) == headings[path]


@pytest.mark.parametrize("name", REPEATED)
def test_a_finer_mesh_changes_little(name):
    assert (np.sqrt(np.mean(against_reference(name) ** 2, axis=0)) < 0.02).all()


def test_two_flats_give_the_axisymmetric_force_and_area():
    force, area = against_axisymmetric()
    assert np.sqrt(np.mean(force**2)) < 0.03
    assert np.sqrt(np.mean(area**2)) < 0.04


@pytest.fixture
def run_with_log(tmp_path, monkeypatch):
    """Runs a die on a stand-in for CalculiX, which prints one increment and then a given log."""
    reactions = ["-1.0E-09 0 0", "0 -5.0E-01 0", "0 0 -2.0E+00"]
    totals = "".join(
        f"\n total force (fx,fy,fz) for set FLAT{kind} and time  0.5000000E+00\n\n  {reaction}\n"
        for kind, reaction in enumerate(reactions)
    )
    moved = "\n displacements (vx,vy,vz) for set OUTSIDE and time  0.5000000E+00\n\n 1 0 0 0\n"
    (tmp_path / "printed").write_text(totals + moved)
    (tmp_path / "ccx").write_text(f"#!/bin/sh\ncp {tmp_path}/printed job.dat; cat {tmp_path}/log\n")
    (tmp_path / "ccx").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    case = CellCase("die", 50, cell="box", path="die", legs=(Leg((0, 0, 0.2), 2),), mesh=(2, 1))

    def run(log):
        (tmp_path / "log").write_text(log)
        return campaign.run([case], tmp_path / "out", tmp_path / "work", jobs=1)

    return run


def test_printed_results_become_a_curve(run_with_log, tmp_path):
    assert run_with_log("Job finished") == []
    run = load_cell_run(tmp_path / "out" / "die.csv")
    assert run.facts["cell"] == "box" and not run.ends_early
    assert_allclose(run.displacement, [[0, 0, 0], [0, 0, 0.1]])
    assert_allclose(run.force, [[0, 0, 0], [0, 2, 8]])
    assert_allclose(run.relative_density, [BALL / 8, BALL / 7.2], rtol=1e-5)
    assert run.area[1, 0] == 0 < run.area[1, 2]


def test_a_curve_that_diverges_is_kept_and_marked(run_with_log, tmp_path):
    assert run_with_log("*ERROR: too many cutbacks") == []
    assert run_with_log("Job finished") == []
    assert load_cell_run(tmp_path / "out" / "die.csv").facts["ends_early_in_leg"] == "1"


def test_a_run_that_is_killed_leaves_no_curve_and_runs_again(run_with_log, tmp_path):
    assert "did not finish die" in run_with_log("iteration 3")[0]
    assert not (tmp_path / "out").exists()
    assert run_with_log("Job finished") == []

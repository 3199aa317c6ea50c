import os

import numpy as np
import pytest
from numpy.testing import assert_allclose

from calibration import campaign
from calibration.checks import against_hertz, peak_and_spring_back
from calibration.fem.case import Case
from calibration.fem.mesh import quarter_disc, swept_volume
from calibration.fem.plan import CAMPAIGN, TEST, TRAINING
from calibration.runs import DATA, load_run, load_runs


def test_the_mesh_fills_a_hemisphere():
    mesh = quarter_disc(16)
    assert_allclose(swept_volume(mesh, mesh.nodes), 2 / 3 * np.pi, rtol=3e-4)
    assert_allclose(np.hypot(*mesh.nodes[mesh.surface].T), 1)


def test_the_stored_curves_are_those_of_the_plan():
    assert not set(TRAINING) & set(TEST)
    for case in CAMPAIGN:
        assert (DATA / f"{case.name}.csv").read_text().startswith(campaign.heading(case) + "\n")


def test_an_elastic_sphere_follows_hertz():
    delta, _, with_finite_size = against_hertz(load_run(DATA / "checks" / "elastic.csv"))
    assert_allclose(with_finite_size[delta > 0.005], 1, atol=0.03)


def test_a_finer_mesh_changes_little():
    used, finer = (peak_and_spring_back(run) for run in load_runs("checks")[-2:])
    assert_allclose(used, finer, rtol=0.03)


@pytest.fixture
def fake_ccx(tmp_path, monkeypatch):
    """A stand-in for CalculiX that logs its calls, and fails in folders named "bad"."""
    rows = "".join(f"{i} 0 0 0\n" for i in range(len(quarter_disc(4).nodes)))
    (tmp_path / "printed").write_text(f"total force\n\n0 0 0\n displacements\n\n{rows}")
    script = (
        f"pwd >> {tmp_path}/calls; [ $(basename $PWD) = bad ] && exit 1; "
        f"cp {tmp_path}/printed job.dat; echo Job finished"
    )
    (tmp_path / "ccx").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "ccx").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    return lambda: [line.rsplit("/", 1)[1] for line in (tmp_path / "calls").read_text().split()]


def test_a_campaign_resumes_and_reports_failures(fake_ccx, tmp_path):
    def run(*cases):
        return campaign.run(list(cases), tmp_path / "out", tmp_path / "work", jobs=1)

    good, bad = (Case(name, 50, divisions=4) for name in ("good", "bad"))
    assert "did not finish bad" in run(bad, good)[0]
    run(bad, good)
    assert fake_ccx() == ["bad", "good", "bad"]
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["good.csv"]
    with pytest.raises(ValueError, match="another run"):
        run(Case("good", 60, divisions=4))


def test_a_users_flow_curve_is_scaled(tmp_path):
    path = tmp_path / "steel.csv"
    path.write_text("strain;stress\n0;200\n0,1;300\n1,5;400\n")
    case = campaign.own_case(path, 0.3, 2e5, [0.2])
    assert case.ratio == 1000
    assert_allclose(case.flow_curve(), [[0, 0.1, 1.5], [1, 1.5, 2]])
    path.write_text("0.1,200\n0.2,300\n")
    with pytest.raises(ValueError, match="rising from 0"):
        campaign.own_case(path, 0.3, 2e5, [0.2])

"""`mdr-jax powder simulate` on a packing, and the figure of one."""

import jax
import numpy as np
import pytest

import mdr_jax as mdr

MATERIAL = "--youngs-modulus", "1GPa", "--poisson-ratio", 0.3, "--yield-stress", "20MPa"
COMMAND = "powder", "simulate", *MATERIAL, "--confinement-ratio", 0.3, "--peak-density", 0.7


@pytest.mark.exhaustive
def test_the_command_presses_a_packing_and_a_blend(run, tmp_path):
    def peak_stress(folder, *options):
        status, printed = run(*COMMAND, "--no-unload", *options, "--out", tmp_path / folder)
        assert status == 0, printed
        return mdr.powder.read_press(tmp_path / folder / "powder.csv").tablet.axial_stress.max()

    params, packing = mdr.Params(1e9, 0.3, 2e7, confinement_ratio=0.3), mdr.dem.random_packing(300)
    expected = float(mdr.dem.compact([0.7], params, packing).axial_stress[0])
    assert peak_stress("one") == pytest.approx(expected, rel=1e-4)
    blended = peak_stress("two", "--blend", "0.6:youngs_modulus=2GPa,yield_stress=80MPa")
    assert 1.3 * expected < blended < 3 * expected
    kinds = np.loadtxt(tmp_path / "two" / "packing.xyz", skiprows=2)[:, 0]
    assert np.mean(kinds == 2) == pytest.approx(0.6, abs=0.03)
    assert (tmp_path / "two" / "packing.vtk").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--blend", "0.3"), "must be FRACTION:FIT.JSON or"),
        (("--blend", "30:yield_stress=50MPa"), "add up to less than 1"),
        (("--blend", "0.3:hardness=50MPa"), "not 'hardness'"),
        (("--blend", "0.3:yield_stress=-5MPa"), "must be positive"),
        (("--blend", "0.3:missing.json"), "missing.json"),
        (("--blend", "0.0001:yield_stress=50MPa"), "less than one sphere"),
        (("--blend", "0.3:yield_stress=50MPa", "--deck"), "LAMMPS takes only one mdr material"),
        (("--packing", "--particles", 10**8), "1,000,000"),
    ],
)
def test_bad_options_are_named_and_nothing_is_written(run, tmp_path, options, cause):
    status, printed = run(*COMMAND, *options, "--out", tmp_path / "out")
    assert status == 2 and cause in printed
    assert not (tmp_path / "out").exists()


def test_the_figure_draws_each_force_of_the_slice_with_its_width():
    positions = np.array([[1.0, 5, 5], [9.5, 5, 5], [1, 5, 6.9], [1, 9, 5]])
    pairs, force = np.array([[0, 1], [0, 2], [0, 3]]), np.array([4.0, -1.0, 9.0])
    branch = np.array([[1.5, 0, 0], [0, 0, -1.9], [0, -4, 0]])
    spheres = positions, np.ones(4), np.arange(4), np.full(3, 10.0)
    snapshot = mdr.dem.Snapshot(*spheres, pairs, force != 0, branch, branch, force, abs(force))
    discs, lines = mdr.plots.plot_packing(jax.device_put(snapshot)).collections
    assert len(discs.get_paths()) == 3
    np.testing.assert_allclose(lines.get_linewidths(), [4, 1, 4, 1])
    assert max(np.ptp(line, axis=0).max() for line in lines.get_segments()) < 1

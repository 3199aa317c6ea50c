"""Options that have no effect, and sweeps that have no good point."""

import numpy as np
import pytest
import xarray

import mdr_jax as mdr

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PARAMS = mdr.Params(1000.0, 0.3, 20.0)
REFINED = mdr.refined(PARAMS)
SPLINE = mdr.SplineHardening([0, 1], [3, 2])
PATH = mdr.loading.Path(np.linspace(0.1, 0.2, 8)[:, None], np.array([2]))  # as long as the others


def ramp(relative_depth=0.2):
    return mdr.loading.uniaxial(relative_depth, 8)


def sweep(**options):
    usual = {"params": PARAMS, "over": {"yield_stress": [10, 20]}, "outputs": "force"}
    return mdr.sweep(radius=1.0, **usual | options)


@pytest.mark.parametrize(
    ("options", "idle", "named"),
    [
        ({"loading": PATH}, {"steps": 9, "unload": True}, ["steps", "unload"]),
        ({"loading": PATH}, {"seed": 1}, ["seed"]),
        (
            {"params": REFINED, "loading": PATH},
            {"params": REFINED.replace(hardening=SPLINE, confinement_ratio=0.9)},
            ["hardening", "confinement_ratio"],
        ),
    ],
)
@pytest.mark.exhaustive
def test_an_idle_option_is_named_and_does_change_nothing(options, idle, named):
    with pytest.warns(UserWarning, match="has no effect") as caught:
        table = sweep(**options | idle)
    assert [str(each.message).split()[0].strip("`") for each in caught] == named
    assert {each.filename for each in caught} == {__file__}
    xarray.testing.assert_equal(table, sweep(**options))


@pytest.mark.usefixtures("uncomputed")
@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"loading": "cyclic", "steps": 1, "unload": True}, "unload"),
        ({"loading": ramp, "relative_depth": 0.3}, "relative_depth"),
        ({"over": {"relative_depth": [0.1]}, "relative_depth": 0.2}, "relative_depth=0.2"),
    ],
)
def test_an_option_that_the_loading_overrules_is_named(options, named):
    with pytest.warns(UserWarning, match="has no effect") as caught:
        sweep(**options)
    assert [str(each.message).split()[0].strip("`") for each in caught] == [named]


@pytest.mark.usefixtures("uncomputed")
def test_hardening_is_idle_under_the_refined_model():
    options = {"over": {"hardening.decay": [1, 9]}, "sensitivities": "hardening.amplitude"}
    with pytest.warns(UserWarning, match="no effect under the refined model") as caught:
        sweep(params=REFINED, loading=PATH, **options)
    named = [str(each.message).split()[0].strip("`") for each in caught]
    assert named == ["hardening.amplitude", "hardening.decay"]


def test_options_that_take_effect_are_quiet():
    options = {"samples": 2, "seed": 1, "steps": 4, "unload": True, "relative_depth": 0.1}
    assert sweep(over={"yield_stress": (10, 20)}, **options).sizes["step"] == 8


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_sweep_warns_only_if_every_point_fails(on_disk, tmp_path):
    def run(*stresses):
        store = tmp_path / str(len(stresses)) if on_disk else None
        return sweep(over={"yield_stress": stresses}, loading=PATH, chunk_size=1, store=store)

    with pytest.warns(UserWarning, match="Every point of the sweep failed"):
        assert run(-1, -2).force.isnull().all()
    assert run(-1, -2, 20).converged.values.tolist() == [False, False, True]

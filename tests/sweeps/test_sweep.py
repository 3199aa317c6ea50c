import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose
from scipy.stats import qmc

import mdr_jax as mdr
from tests import catalogue
from tests.helpers import compilations

PARAMS = mdr.Params(1000.0, 0.3, 20.0)
SUMMARIES = ["peak_force", "plastic_displacement", "dissipated_work", "pull_off_force"]


@pytest.mark.exhaustive
def test_a_grid_equals_simulate_in_memory_and_on_disk(tmp_path):
    over = {"yield_stress": [10, 20, 40], "radius": [1.0, 2.5], "lateral_ratio": [0, 0.2, 0.5]}
    options = {
        "loading": "die",
        "relative_depth": 0.2,
        "steps": 9,
        "outputs": ["force", "apparent_radius"],
        "chunk_size": 4,
    }
    table = mdr.sweep(PARAMS, 1.0, over, **options)
    path = 2.5 * np.linspace(0, 0.2, 10)[1:, None] * [1, 0.5]
    expected = catalogue.simulate(path, 2.5, PARAMS.replace(yield_stress=40.0), [2, 4])
    point = table.sel(yield_stress=40, radius=2.5, lateral_ratio=0.5)
    assert point.force.dims == ("step", "contact")
    assert_allclose(point.force, expected.force, rtol=1e-10)
    assert_allclose(point.apparent_radius, expected.radius, rtol=1e-10)
    xarray.testing.assert_identical(
        mdr.sweep(PARAMS, 1.0, over, store=tmp_path / "s.zarr", **options), table
    )


@pytest.mark.exhaustive
def test_summaries_match_a_finely_resolved_cycle():
    over = {"surface_energy": [0.0, 0.05]}
    table = mdr.sweep(PARAMS, 2.0, over, outputs=SUMMARIES)
    elastic = mdr.sweep(PARAMS, 2.0, over, outputs=SUMMARIES, relative_depth=1e-3)
    assert elastic.dissipated_work[0] == 0
    for i, work in enumerate(over["surface_energy"]):
        path = np.r_[np.linspace(0, 0.6, 2000), np.linspace(0.6, 0.5, 20_000)]
        history = catalogue.simulate(path[:, None], 2.0, PARAMS.replace(surface_energy=work), 2)
        force = np.asarray(history.force[:, 0])
        expected = [
            force.max(),
            history.plastic_displacement[-1, 0],
            2 * np.trapezoid(force, path),
            -force.min(),
        ]
        assert_allclose([table[name][i] for name in SUMMARIES], expected, rtol=3e-4)


@pytest.mark.exhaustive
def test_the_bulk_response_is_swept_and_its_work_is_that_of_a_cycle():
    outputs = [*SUMMARIES[:3], "confinement", "bulk_share"]
    options = {"loading": "triaxial", "relative_depth": 0.2, "steps": 400, "outputs": outputs}
    table = mdr.sweep(PARAMS, 2.0, {"confinement_ratio": [0.2, 0.45]}, **options)
    path = np.r_[np.linspace(0, 0.4, 4000), np.linspace(0.4, 0.2, 4000)]
    for ratio in table.confinement_ratio.values:
        history = catalogue.simulate(
            np.tile(path[:, None], 3), 2.0, PARAMS.replace(confinement_ratio=ratio), 2
        )
        force, found = np.asarray(history.force[:, 0]), table.sel(confinement_ratio=ratio)
        free_at = path[4000 + (force[4000:] == 0).argmax()]
        expected = [force.max(), free_at, 6 * np.trapezoid(force, path)]
        assert_allclose([found[name] for name in SUMMARIES[:3]], expected, rtol=1e-3)
        assert_allclose(found.confinement[-1], history.confinement[3999], rtol=1e-3)
        assert_allclose(found.bulk_share[-1], history.bulk_share[3999, 0], rtol=1e-3)


@pytest.mark.exhaustive
def test_sensitivities_match_differences_and_bad_points_spoil_no_others():
    stress = 20 * np.array([1 - 1e-5, 1, 1 + 1e-5, -1, np.nan, 10])
    table = mdr.sweep(
        PARAMS,
        1.0,
        {"yield_stress": stress, "hardening.decay": [4.4] * 6},
        paired=True,
        outputs="peak_force",
        sensitivities=["yield_stress", "radius"],
    )
    assert_allclose(
        table.d_peak_force_d_yield_stress[1],
        (table.peak_force[2] - table.peak_force[0]) / 4e-4,
        rtol=1e-6,
    )
    assert_allclose(table.d_peak_force_d_radius[1], 2 * table.peak_force[1], rtol=1e-8)
    assert table.converged.values.tolist() == [True] * 3 + [False, False, True]
    assert table.in_range.values.tolist() == [True] * 3 + [False] * 3
    assert np.isnan(table.peak_force[3:5]).all()


@pytest.mark.exhaustive
def test_samples_are_sobols_whatever_the_blocks():
    over = {"yield_stress": (1, 100, "log"), "relative_depth": (0.1, 0.5)}
    table = mdr.sweep(PARAMS, 1.0, over, samples=64, seed=3, chunk_size=10, dtype="float32")
    shares = qmc.Sobol(2, rng=3).random(64)
    assert_allclose(table.yield_stress, 100 ** shares[:, 0])
    path = mdr.loading.uniaxial(float(table.relative_depth[-1]))
    expected = catalogue.simulate(
        path, 1.0, PARAMS.replace(yield_stress=float(table.yield_stress[-1]))
    )
    assert table.peak_force.dtype == np.float32
    assert_allclose(table.peak_force[-1], expected.force[-1, 0], rtol=1e-4)


def test_a_store_never_takes_other_settings(tmp_path):
    base = {
        "params": PARAMS,
        "radius": 1.0,
        "over": {"yield_stress": [10, 20]},
        "store": tmp_path / "s",
    }
    before = mdr.sweep(**base).load()
    for change in (
        {"radius": 1 + 1e-12},
        {"over": {"yield_stress": [10, 21]}},
        {"steps": 49},
        {"loading": "triaxial"},
        {"dtype": "float32"},
        {"params": mdr.refined(PARAMS)},
    ):
        with pytest.raises(ValueError, match="other settings"):
            mdr.sweep(**base | change)
    with pytest.raises(ValueError, match=r"radius is 1\.0 there and 2\.0 here"):
        mdr.sweep(**base | {"radius": 2.0})
    with pytest.raises(ValueError, match="not a sweep"):
        mdr.sweep(**base | {"store": tmp_path})
    xarray.testing.assert_identical(mdr.open_sweep(tmp_path / "s"), before)


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_grid_that_cannot_fit_is_refused_with_its_size(on_disk, tmp_path):
    over = dict.fromkeys(
        ["youngs_modulus", "yield_stress", "radius", "relative_depth"], np.arange(1.0, 10_001)
    )
    with pytest.raises(ValueError, match=r"10,000,000,000,000,000 points needs .* GB"):
        mdr.sweep(PARAMS, 1.0, over, store=tmp_path / "s" if on_disk else None)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("over", "options", "cause"),
    [
        ({"density": [1]}, {}, "density"),
        ({"radius": []}, {}, "radius"),
        ({"radius": [1], "yield_stress": [1, 2]}, {"paired": True}, "one length"),
        ({"radius": (0, 1, "log")}, {"samples": 8}, "above zero"),
        ({"radius": [1]}, {"outputs": ["colour"]}, "peak_force"),
        ({"radius": [1]}, {"loading": "shear"}, "shear"),
        (
            {"displacement": [0.1]},
            {"loading": lambda displacement=0.2: None, "outputs": "displacement"},
            "another name",
        ),
    ],
)
def test_a_bad_request_is_explained(over, options, cause):
    with pytest.raises(ValueError, match=cause):
        mdr.sweep(PARAMS, 1.0, over, **options)


def test_a_second_sweep_of_the_same_shape_compiles_nothing():
    mdr.sweep(PARAMS, 1.0, {"yield_stress": [10, 20]})
    stiffer, stresses = PARAMS.replace(youngs_modulus=3000.0), np.linspace(10, 50, 300)
    with compilations() as names:
        table = mdr.sweep(stiffer, 2.0, {"yield_stress": stresses}, relative_depth=0.2)
    assert names == []
    expected = catalogue.simulate(mdr.loading.uniaxial(0.4), 2.0, stiffer.replace(yield_stress=50))
    assert_allclose(table.peak_force[-1], expected.force.max(), rtol=1e-10)


@pytest.mark.exhaustive
def test_a_loading_is_known_by_what_it_computes_and_not_by_its_identity():
    settings = {"ratio": 0.5}

    def loading(depth=0.2):
        return mdr.loading.Path(depth * np.array([[settings["ratio"]], [1.0]]), 2)

    def first_row(loading):
        table = mdr.sweep(PARAMS, 1.0, {"depth": [0.2]}, loading=loading, outputs="displacement")
        return float(table.displacement[0, 0])

    assert first_row(loading) == 0.1
    with compilations() as names:
        assert first_row(lambda depth=0.2: loading(depth)) == 0.1
    assert names == []
    settings["ratio"] = 0.25
    assert first_row(loading) == 0.05


def test_a_huge_chunk_size_does_not_enlarge_a_small_sweep():
    over = {"yield_stress": [10, 20]}
    usual = mdr.sweep(PARAMS, 1.0, over)
    with compilations() as names:
        xarray.testing.assert_identical(mdr.sweep(PARAMS, 1.0, over, chunk_size=10**12), usual)
    assert names == []

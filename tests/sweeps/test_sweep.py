import jax
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose
from scipy.stats import qmc

import mdr_jax as mdr

PARAMS = mdr.Params(1000.0, 0.3, 20.0)
SUMMARIES = ["peak_force", "plastic_displacement", "dissipated_work", "pull_off_force"]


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
    expected = mdr.simulate(path, 2.5, PARAMS.replace(yield_stress=40.0), [2, 4])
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
    for i, work in enumerate(over["surface_energy"]):
        path = np.r_[np.linspace(0, 0.6, 2000), np.linspace(0.6, 0.5, 20_000)]
        history = mdr.simulate(path[:, None], 2.0, PARAMS.replace(surface_energy=work), 2)
        force = np.asarray(history.force[:, 0])
        expected = [
            force.max(),
            history.plastic_displacement[-1, 0],
            2 * np.trapezoid(force, path),
            -force.min(),
        ]
        assert_allclose([table[name][i] for name in SUMMARIES], expected, rtol=3e-4)


def test_triaxial_loading_has_a_depth_that_works():
    table = mdr.sweep(PARAMS, 1.0, {"yield_stress": [1, 100]}, loading="triaxial")
    assert table.in_range.all()


@pytest.mark.exhaustive
def test_the_bulk_response_is_swept_and_its_work_is_that_of_a_cycle():
    outputs = [*SUMMARIES[:3], "confinement", "bulk_share"]
    options = {"loading": "triaxial", "relative_depth": 0.2, "steps": 400, "outputs": outputs}
    table = mdr.sweep(PARAMS, 2.0, {"confinement_ratio": [0.2, 0.45]}, **options)
    path = np.r_[np.linspace(0, 0.4, 4000), np.linspace(0.4, 0.2, 4000)]
    for ratio in table.confinement_ratio.values:
        history = mdr.simulate(path[:, None], 2.0, PARAMS.replace(confinement_ratio=ratio), 6)
        force, found = np.asarray(history.force[:, 0]), table.sel(confinement_ratio=ratio)
        free_at = path[4000 + (force[4000:] == 0).argmax()]
        expected = [force.max(), free_at, 6 * np.trapezoid(force, path)]
        assert_allclose([found[name] for name in SUMMARIES[:3]], expected, rtol=1e-3)
        assert_allclose(found.confinement[-1], history.confinement[3999], rtol=1e-3)
        assert_allclose(found.bulk_share[-1], history.bulk_share[3999, 0], rtol=1e-3)


def test_an_elastic_cycle_dissipates_nothing():
    table = mdr.sweep(PARAMS, 1.0, {"relative_depth": [1e-3, 0.1]}, outputs="dissipated_work")
    assert table.dissipated_work[0] == 0 < table.dissipated_work[1]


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


def test_samples_are_sobols_whatever_the_blocks():
    over = {"yield_stress": (1, 100, "log"), "relative_depth": (0.1, 0.5)}
    table = mdr.sweep(PARAMS, 1.0, over, samples=64, seed=3, chunk_size=10, dtype="float32")
    shares = qmc.Sobol(2, rng=3).random(64)
    assert_allclose(table.yield_stress, 100 ** shares[:, 0])
    path = mdr.loading.uniaxial(float(table.relative_depth[-1]))
    expected = mdr.simulate(path, 1.0, PARAMS.replace(yield_stress=float(table.yield_stress[-1])))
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


@pytest.mark.exhaustive
def test_lowers_for_cuda_and_tpu_without_host_callbacks():
    def total(params, path):
        histories = (mdr.simulate(p, 1.0, params, 2).force.sum() for p in (path, path[:, :1]))
        return sum(histories) + sum(
            mdr.force(path, 0.3, 1.0, p).sum() for p in (params, mdr.refined(params))
        )

    with jax.enable_x64(False):
        batch = jax.jit(jax.vmap(jax.value_and_grad(total), (None, 0)))
        exported = jax.export.export(batch, platforms=["cuda", "tpu"])(
            PARAMS, np.ones((3, 5, 2), np.float32)
        )
    assert exported.platforms == ("cuda", "tpu")
    assert "stablehlo.while" in exported.mlir_module()
    assert "custom_call" not in exported.mlir_module()

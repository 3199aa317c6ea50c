"""The options and stores of powder sweeps, with a toy model whose curve shows what it was given."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

import mdr_jax as mdr
from mdr_jax.lab.cli import material
from mdr_jax.lab.powder.surrogate.constants import FITTED
from mdr_jax.lab.reports.saved import SavedFit
from mdr_jax.lab.sweeps import powder as experiment
from mdr_jax.lab.sweeps.outputs import POWDER_HISTORIES
from tests.sweeps.powders import PARAMS, summaries, sweep

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def toy(density, params, friction, spread, radius, isostatic, *_):
    densest, ones = jax.lax.cummax(density), jnp.ones_like(density)
    plastic = params.yield_stress * jnp.log((1 - density[0]) / (1 - densest))
    axial = jnp.maximum(plastic - params.youngs_modulus * (densest - density), 0)
    return mdr.powder.Compaction(
        relative_density=density,
        axial_stress=axial,
        radial_stress=axial * (1.0 if isostatic else friction),
        porosity=1 - density,
        contacts=ones * spread,
        bulk_share=ones * (0.0 if radius is None else radius),
        in_range=ones > 0,
        converged=ones > 0,
    )


@pytest.fixture
def toy_model(monkeypatch):
    monkeypatch.setattr(experiment, "compact_unchecked", toy)


def toy_curve(density, friction=0.3):
    return toy(jnp.asarray(density), PARAMS, friction, 0.1, None, False)


@pytest.mark.exhaustive
@pytest.mark.usefixtures("toy_model")
class TestOptions:
    def test_the_defaults(self):
        usual = sweep()
        expected = {"peak_stress", "radial_stress_ratio", "heckel_yield_pressure"}
        assert set(usual) == expected | {"in_range", "converged"}
        assert_allclose(usual.heckel_yield_pressure, [1e7, 2e7])
        assert_allclose(usual.peak_stress[0], 1e7 * np.log((1 - 0.58) / (1 - 0.95)))
        assert_allclose(usual.radial_stress_ratio, 0.3)

    def test_fixed_values_reach_the_model(self):
        fixed = {"friction": 0.4, "spread": 0.2, "fill": 0.5, "peak_density": 0.8}
        found = sweep(**fixed, steps=4, unload=True, outputs=POWDER_HISTORIES).isel(yield_stress=0)
        assert_allclose(found.relative_density, mdr.powder.cycle(0.8, 0.5, 4))
        assert_allclose(found.radial_stress, 0.4 * found.axial_stress)
        assert_allclose(found.contacts, 0.2)
        assert_allclose(sweep(loading="powder-isostatic").radial_stress_ratio, 1)

    def test_the_radius_reaches_the_model_only_with_adhesion(self):
        options = {"radius": 2.0, "outputs": "bulk_share"}
        assert_allclose(sweep(**options).bulk_share, 0)
        assert_allclose(sweep({"surface_energy": [0.1]}, **options).bulk_share, 2)
        sticky = PARAMS.replace(surface_energy=0.1)
        assert_allclose(sweep({"radius": [3]}, sticky, outputs="bulk_share").bulk_share, 3)

    def test_a_default_that_is_varied_does_not_limit_a_fixed_value(self):
        assert sweep({"fill": [0.5, 0.56]}, peak_density=0.55).converged.values.tolist() == [1, 0]

    def test_ones_own_history_varies_and_gets_its_unloading(self):
        def twice(first=0.7, last=0.9):
            return jnp.array([0.6, first, first - 0.01, last])

        outputs = ["relative_density", "elastic_recovery"]
        found = sweep({"first": (0.7, 0.8)}, samples=4, relative_density=twice, outputs=outputs)
        assert_allclose(found.relative_density, jax.vmap(twice)(found["first"].values))
        expected = summaries(toy_curve(mdr.powder.cycle(0.9, 0.6)))["elastic_recovery"]
        assert_allclose(found.elastic_recovery, expected, equal_nan=False)

    def test_a_soft_powder_is_unloaded_until_the_punch_lifts(self):
        found = sweep({"youngs_modulus": [1.6e8]}, outputs="elastic_recovery")
        lifted = 0.95 - 0.98 * toy_curve([0.58, 0.95]).axial_stress[-1] / 1.6e8
        assert found.elastic_recovery > 0.3
        assert_allclose(found.elastic_recovery, 0.95 / lifted - 1, rtol=1e-2)

    def test_the_lines_are_fitted_within_the_stress_range(self):
        density, limits = np.linspace(0.6, 0.9, 30), (1e6, 9e6)
        found = sweep(relative_density=list(density), stress_range=limits, outputs="kawakita_a")
        within, usual = (summaries(toy_curve(density), x)["kawakita_a"] for x in (limits, None))
        assert_allclose(found.kawakita_a[1], within, equal_nan=False)
        assert abs(within / usual - 1) > 0.01

    def test_a_measure_that_is_not_shown_has_no_slope_and_spoils_no_other(self):
        outputs = ["heckel_yield_pressure", "kawakita_b", "peak_stress", "radial_stress"]
        found = sweep(outputs=outputs, stress_range=(1e9, 2e9), sensitivities=["fill", "friction"])
        assert found.converged.all()
        assert found.d_heckel_yield_pressure_d_fill.isnull().all()
        assert found.d_kawakita_b_d_friction.isnull().all()
        assert_allclose(found.d_peak_stress_d_fill, -found.yield_stress / (1 - 0.58))
        assert_allclose(found.d_radial_stress_d_friction, found.radial_stress / 0.3)

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"relative_depth": 0.2}, "`relative_depth` has no effect"),
            ({"over": {"friction": [0.2]}, "friction": 0.4}, "`friction=0.4` has no effect"),
            ({"over": {"radius": [1, 2]}}, "radius has no effect"),
            ({"relative_density": [0.6, 0.9], "fill": 0.5}, "`fill` has no effect"),
            ({"relative_density": [0.6, 0.9], "steps": 3}, "`steps` has no effect"),
            ({"stress_range": (1, 2), "outputs": "work"}, "`stress_range` has no effect"),
            ({"loading": "uniaxial", "radius": 1.0, "friction": 0.2}, "`friction` has no effect"),
            (
                {"params": mdr.refined(mdr.Params(1e9, 0.3, 2e7)), "chunk_size": 1},
                mdr.RefinedModel.powder_caveat,
            ),
        ],
    )
    @pytest.mark.usefixtures("uncomputed")
    def test_one_warning_names_the_cause(self, options, message):
        with pytest.warns(UserWarning, match=message) as caught:
            sweep(**options)
        assert [each.filename for each in caught] == [sweep.__code__.co_filename]

    def test_a_store_is_resumed_only_by_the_same_powder(self, tmp_path, monkeypatch):
        base = {"store": tmp_path, "chunk_size": 1}
        first = sweep(**base).load()
        kept, lost = (tmp_path / "peak_stress/c" / name for name in "01")
        written = kept.stat().st_mtime_ns
        lost.unlink()
        xarray.testing.assert_identical(sweep(**base, radius=2.0), first)
        assert kept.stat().st_mtime_ns == written
        for change, cause in (
            ({"friction": 0.4}, "friction is 0.3 there and 0.4 here"),
            ({"loading": "powder-isostatic"}, "loading is powder there"),
            ({"loading": "die", "radius": 1.0}, "loading is powder there and die here"),
            ({"stress_range": (1e6, 2e6)}, "stress_range is None there"),
            ({"steps": 30}, "other settings"),
        ):
            with pytest.raises(ValueError, match=cause):
                sweep(**base | change)
        monkeypatch.setitem(FITTED, "touching", {"usual": 123.0})
        with pytest.raises(ValueError, match="not from this release's surrogate of a powder"):
            sweep(**base)

    @pytest.mark.usefixtures("uncomputed")
    def test_ones_own_histories_have_their_own_fingerprints(self):
        histories = (
            lambda peak=0.9: jnp.array([0.6, peak]),
            lambda peak=0.9: jnp.array([0.6, 1.8 - peak]),
        )
        one, other = (sweep({"peak": [0.85]}, relative_density=each) for each in histories)
        assert one.attrs["fingerprint"] != other.attrs["fingerprint"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"outputs": "peak_force"}, "peak_force is an output of a particle"),
        ({"outputs": "porosity", "loading": "die", "radius": 1.0}, "an output of a powder"),
        ({"outputs": "colour"}, "among peak_stress"),
        ({"loading": "die"}, "particles needs a radius"),
        ({"over": {"surface_energy": [0.1]}}, "adhesion needs its particles' radius"),
        ({"sensitivities": "radius"}, "needs a radius"),
        ({"over": {"relative_depth": [0.1]}}, "cannot vary 'relative_depth'"),
        ({"friction": -1}, "friction must be"),
        ({"spread": [0.1, 0.2]}, "spread must be one number"),
        ({"peak_density": 95}, "not a percentage"),
        ({"peak_density": 0.5}, "must be above the fill"),
        ({"steps": 0}, "steps must be"),
        ({"stress_range": (2, 1)}, "must rise"),
        ({"stress_range": 2}, r"\(low, high\)"),
        ({"relative_density": [60, 90]}, "not a percentage"),
        ({"relative_density": [[0.6, 0.9]]}, r"shape \[rows\]"),
        ({"relative_density": [0.6]}, "one more row"),
        ({"relative_density": "dense"}, "list of numbers"),
        ({"relative_density": lambda peak: [0.6, peak]}, "needs a default"),
        ({"relative_density": lambda spread=0.9: [0.6, spread]}, "another name"),
        ({"loading": lambda: mdr.powder.cycle(), "radius": 1.0}, "as relative_density"),
        ({"loading": np.array([0.6, 0.9]), "radius": 1.0}, "as relative_density"),
    ],
)
def test_a_bad_request_is_explained(options, cause):
    with pytest.raises(ValueError, match=cause):
        sweep(**options)


def test_values_in_the_place_of_the_radius_are_explained():
    with pytest.raises(ValueError, match="over= by name"):
        mdr.sweep(PARAMS, {"friction": [0.2]}, loading="powder")


@pytest.mark.usefixtures("toy_model", "uncomputed")
class TestCommand:
    @pytest.fixture
    def record(self, monkeypatch):
        record = {
            "parameters": {"friction": {"value": 0.45}},
            "powder": {"spread": 0.2, "fill": 0.5},
        }
        monkeypatch.setattr(material, "read_fit", lambda _: SavedFit(PARAMS, (), True, record))
        return record

    @pytest.fixture
    def from_fit(self, run, record, tmp_path):
        usual = ("--loading", "powder", "--vary", "yield_stress=10MPa,20MPa", "--out", tmp_path)
        return lambda *options: run("sweep", "fit.json", *usual, *options)

    @pytest.mark.parametrize(
        ("options", "expected"),
        [
            ((), {"friction": 0.45, "spread": 0.2, "fill": 0.5}),
            (("--friction", 0.2, "--peak-density", 0.9), {"friction": 0.2, "peak_density": 0.9}),
            (("--vary", "fill=0.5,0.6"), {"friction": 0.45, "fill": None}),
            (("--stress-range", "2MPa:8MPa"), {"stress_range": [2e6, 8e6]}),
        ],
    )
    def test_options_override_a_saved_powder(self, from_fit, options, expected, tmp_path):
        code, printed = from_fit(*options, "--no-packing")
        assert code == 0
        assert "Warning" not in printed
        settings = json.loads(mdr.open_sweep(tmp_path / "sweep.zarr").attrs["settings"])
        assert {name: (settings | settings["fixed"]).get(name) for name in expected} == expected

    @pytest.mark.parametrize(
        ("options", "is_beyond"),
        [
            ((), True),
            (("--peak-density", 0.9), False),
            (("--peak-density", 0.65), True),
            (("--vary", "peak_density=0.8,0.9"), False),
            (("--vary", "peak_density=0.8,0.93"), True),
        ],
    )
    def test_a_peak_beyond_the_fitted_range_is_warned_of(
        self, from_fit, record, options, is_beyond
    ):
        record["fitted_range"] = {"least_density": 0.7, "peak_density": 0.9, "peak_stress": 2e7}
        code, printed = from_fit(*options, "--no-packing")
        assert code == 0
        assert ("fitted for relative densities from 0.700 to 0.900" in printed) == is_beyond

    def test_a_saved_powder_is_swept_on_its_own_packing(self, from_fit, record, monkeypatch):
        def stop(*_, **keywords):
            given.update(keywords)
            raise ValueError

        given = {}
        monkeypatch.setattr("mdr_jax.lab.cli.sweep.sweep", stop)
        record["powder"] |= {"particles": 200, "seed": 5, "rolling_friction": 0.4}
        from_fit()
        own = mdr.dem.random_packing(200, 0.5, 0.2, 5, radius=1e-4)
        assert np.array_equal(given["packing"].positions, own.positions)
        assert (given["friction"], given["rolling_friction"]) == (0.45, 0.4)

    @pytest.mark.exhaustive
    def test_an_undetermined_friction_matters_only_where_it_is_used(self, from_fit, record, run):
        record["parameters"]["friction"]["status"] = "undetermined"
        options = "--outputs", "radial_stress_ratio", "--no-packing"
        code, printed = from_fit(*options)
        assert code == 2
        assert "rests on friction, which the fit leaves undetermined: give --friction" in printed
        assert from_fit(*options, "--friction", 0.3)[0] == 0
        assert run("validity", "fit.json", "--radius", "1mm")[0] == 0

    @pytest.mark.parametrize(
        ("options", "cause"),
        [
            (("--surface-energy", "0.1J/m^2"), "give --radius"),
            (("--vary", "fill=0.5,0.6"), "give --no-packing"),
            (("--stress-range", "2MPa"), "LOW:HIGH"),
            (("--stress-range", "2:8"), "needs a unit of stress"),
        ],
    )
    def test_bad_options_are_explained(self, from_fit, options, cause):
        code, printed = from_fit(*options)
        assert code == 2
        assert cause in printed

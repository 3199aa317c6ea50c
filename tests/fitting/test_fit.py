import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import mdr_jax as mdr
from tests.helpers import FEM, through

TRUE = mdr.Params(1000.0, 0.3, 20.0)
UNKNOWN = mdr.Params(1.0, 0.3, 1.0)
BOTH = ["youngs_modulus", "yield_stress"]
MACHINE = [*BOTH, "contact_point", "baseline"]
PATH = through(0.3, 0.27, steps=100)[:, 0]


def force_on(path, params=TRUE, radius=1.0):
    return np.array(mdr.simulate(path[:, None], radius, params, 2).force[:, 0])


def noisy(force, share=0.003, seed=0):
    return force + share * force.max() * np.random.default_rng(seed).standard_normal(force.shape)


def assert_recovers(result, rtol, true=TRUE):
    assert result.converged
    assert_allclose(
        list(result.params.scalars().values()), list(true.scalars().values()), rtol=rtol
    )


@pytest.mark.parametrize("seed", range(8))
def test_recovers_a_material_with_no_starting_values(seed):
    random = np.random.default_rng(seed)
    radius, modulus, ratio = 10 ** random.uniform([-6, 3, 1.3], [0, 10, 3])
    true = mdr.Params(modulus, 0.3, modulus / ratio, 0.1 * modulus * radius / ratio**2)
    depth = random.uniform(0.15, 0.5)
    path = radius * through(depth, depth - 4 / ratio, steps=100)[:, 0]
    result = mdr.fit(
        (path, force_on(path, true, radius)), radius, UNKNOWN, [*BOTH, "surface_energy"]
    )
    assert_recovers(result, 1e-6, true)


@pytest.mark.parametrize(
    ("ratio", "refitted", "modulus", "stress"),
    [
        (6.25, 3.1, 1.09, 1.02),
        (12.5, 2.3, 0.89, 0.96),
        (25, 3.8, 0.76, 0.92),
        (50, 4.6, 0.68, 0.91),
        (100, 4.3, 0.66, 0.91),
        (200, 3.3, 0.64, 0.91),
    ],
)
@pytest.mark.exhaustive
def test_reaches_an_independent_fit_of_the_fem_curves(ratio, refitted, modulus, stress):
    curve, true = (
        mdr.read_curve(FEM / "reference" / f"ey{ratio}.csv").curve,
        mdr.Params(1e9, 0.3, 1e9 / ratio),
    )
    assert_allclose(100 * mdr.fit(curve, 1e-3, true, ["hardening"]).rms_error, refitted, atol=0.05)
    result = mdr.fit(curve, 1e-3, UNKNOWN)
    found = [result.params.youngs_modulus / 1e9, result.params.yield_stress / true.yield_stress]
    assert_allclose(found, [modulus, stress], atol=0.006)
    assert result.converged
    assert any("effective values" in note for note in result.notes)
    assert not any("departs" in note for note in result.notes)


def test_agrees_with_scipy_on_the_minimum_and_its_errors():
    force = noisy(force_on(PATH))
    result = mdr.fit((PATH, force), 1.0, UNKNOWN)
    peer = least_squares(
        lambda x: force_on(PATH, mdr.Params(x[0], 0.3, x[1])) - force, [900, 25], x_scale="jac"
    )
    errors = np.sqrt(
        np.diag(np.linalg.inv(peer.jac.T @ peer.jac)) * 2 * peer.cost / (len(PATH) - 2)
    )
    assert_allclose([result.estimates[name].value for name in BOTH], peer.x, rtol=1e-5)
    assert_allclose(list(result.stderr.values()), errors, rtol=0.15)


@pytest.mark.parametrize(
    "choice", [{"gauss_newton": False}, {"optimizer": optax.adam(0.02)}], ids=["lbfgs", "adam"]
)
def test_optax_optimisers_reach_the_same_minimum(choice):
    curve, seen = (PATH, noisy(force_on(PATH))), []
    result = mdr.fit(curve, 1.0, UNKNOWN, progress=lambda i, rms: seen.append(rms), **choice)
    assert_recovers(result, 2e-4, mdr.fit(curve, 1.0, UNKNOWN).params)
    assert seen[-1] < seen[0]


def test_a_fit_cut_short_says_so():
    result = mdr.fit((PATH, force_on(PATH)), 1.0, UNKNOWN, max_iterations=1)
    assert not result.converged
    assert str(result).startswith("The fit FAILED: it did not converge")


@pytest.mark.parametrize(
    ("start", "end"),
    [(-3.0, 0.2), (-0.05, 0.2), (0.06, 0.2)],
    ids=["long approach", "short", "in contact"],
)
def test_finds_the_contact_point_and_baseline(start, end):
    path = np.r_[
        np.linspace(start, max(start, 0), 100),
        np.linspace(max(start, 0), 0.3, 90),
        np.linspace(0.3, end, 60),
    ]
    load = force_on(path)
    reading = 2 * path + 5.0 + 4e-4 * load
    curve = mdr.Curve(reading, load + 3 - 0.8 * reading, travel="platen", compliance=4e-4)
    result = mdr.fit(curve, 1.0, UNKNOWN, MACHINE)
    assert_recovers(result, 1e-6)
    assert_allclose(
        [result.estimates[name].value for name in result.names[2:]], [5, 3, -0.8], rtol=1e-6
    )


@pytest.mark.exhaustive
def test_noise_in_displacement_does_not_bias_the_fit():
    path = through(0.3, 0.25, steps=1000)[:, 0]
    jitter = 1e-3 * np.random.default_rng(0).standard_normal(len(path))  # three steps' worth
    result = mdr.fit((path + jitter, noisy(force_on(path), seed=1)), 1.0, UNKNOWN)
    assert_recovers(result, 0.02)
    assert any("smoothed" in note for note in result.notes)


@pytest.mark.exhaustive
def test_a_die_and_a_platen_test_share_a_material():
    die = mdr.loading.die(0.15, steps=40, unload_to=0.13)
    die_force = np.array(mdr.simulate(die, 0.5, TRUE).force)
    die_force[::2, 1] = np.nan
    curves = [
        mdr.Curve(PATH + 0.1, force_on(PATH)),
        mdr.Curve(
            die.displacement + np.array([[-0.02, 0]]), die_force, multiplicity=die.multiplicity
        ),
    ]
    result = mdr.fit(curves, [1.0, 0.5], UNKNOWN, [*BOTH, "contact_point"])
    assert_recovers(result, 1e-6)
    assert_allclose([fit.curve.contact_point for fit in result.curves], [0.1, -0.02], rtol=1e-6)


def test_area_weight_decides_between_force_and_area():
    history = mdr.simulate(PATH[:, None], 1.0, TRUE, 2)
    softer = force_on(PATH, TRUE.replace(youngs_modulus=800.0))
    curve = mdr.Curve(PATH, softer, area=history.area[:, 0])
    low, high = (mdr.fit(curve, 1.0, UNKNOWN, area_weight=w).params for w in (1e-6, 1e6))
    assert_allclose(low.youngs_modulus / low.yield_stress, 40, rtol=1e-3)
    assert_allclose(high.youngs_modulus / high.yield_stress, 50, rtol=1e-3)


def test_weights_and_a_robust_loss_resist_outliers():
    force = noisy(force_on(PATH))
    force[10:90:7] += 30
    as_it_is = {"radius": 1.0, "params": UNKNOWN, "detect_events": False}
    assert abs(mdr.fit((PATH, force), **as_it_is).params.yield_stress / 20 - 1) > 0.05
    assert_recovers(mdr.fit((PATH, force), loss="cauchy", **as_it_is), 0.005)
    is_outlier = force > force_on(PATH) + 10
    assert_recovers(mdr.fit(mdr.Curve(PATH, force, weight=~is_outlier), **as_it_is), 0.005)
    assert_recovers(mdr.fit((PATH, np.ma.array(force, mask=is_outlier)), **as_it_is), 0.005)
    cleaned = mdr.fit((PATH, force), 1.0, UNKNOWN)
    assert_recovers(cleaned, 0.005)
    assert "rows 11, 18, 25, 32, 39 and 7 more hold spikes" in " ".join(cleaned.notes)


@pytest.mark.exhaustive
def test_a_spline_recovers_the_hardening_curve():
    spline = mdr.SplineHardening([0.0, 0.15, 0.35], [2.5, 2.0, 1.2])
    start = TRUE.replace(hardening=mdr.SplineHardening(spline.knots, [2, 2, 2]))
    result = mdr.fit(
        (PATH, force_on(PATH, TRUE.replace(hardening=spline))), 1.0, start, ["hardening"]
    )
    assert_allclose(result.params.hardening.values, spline.values, rtol=1e-6)


@pytest.mark.parametrize(
    ("true", "path", "name", "other"),
    [
        (mdr.Params(2e5, 0.3, 20.0), PATH[:100], "youngs_modulus", "yield_stress"),
        (TRUE, PATH / 100, "yield_stress", "youngs_modulus"),
        (TRUE, PATH, "surface_energy", "yield_stress"),
    ],
    ids=["rigid-plastic", "elastic", "no tension"],
)
def test_names_what_the_data_do_not_determine(true, path, name, other):
    result = mdr.fit((path, noisy(force_on(path, true))), 1.0, UNKNOWN, list({*BOTH, name}))
    assert result.converged
    assert result.estimates[name].status == "undetermined"
    assert np.isnan(result.stderr[name])
    assert_allclose(result.estimates[other].value, getattr(true, other), rtol=0.01)


def test_names_what_sits_on_a_bound():
    result = mdr.fit((PATH, force_on(PATH)), 1.0, UNKNOWN, bounds={"yield_stress": (None, 18.0)})
    assert result.converged
    assert result.estimates["yield_stress"].describe() == "at its bound of 18"


@pytest.mark.parametrize("memory", [0.0, 0.8], ids=["white", "correlated"])
@pytest.mark.exhaustive
def test_intervals_hold_the_truth(memory):
    path = np.r_[np.linspace(-0.1, 0.3, 140), np.linspace(0.3, 0.25, 60)]
    noise = np.random.default_rng(3).standard_normal((400, len(path)))
    for row in range(1, len(path)):
        noise[:, row] += memory * noise[:, row - 1]
    table = mdr.fit_each(
        (path + 0.1, force_on(path) + 0.2 * noise), 1.0, UNKNOWN, [*BOTH, "contact_point"]
    )
    assert table.converged.all()
    for name, true in {"youngs_modulus": 1000, "yield_stress": 20, "contact_point": 0.1}.items():
        held = float((abs(table[name] - true) < 1.96 * table[f"{name}_stderr"]).mean())
        assert (0.8 if memory else 0.9) <= held <= 0.99


def test_fit_each_equals_fit(monkeypatch):
    radii, stresses = [1.0, 2.0, 0.8], [10.0, 30.0, 50.0]
    curves = [
        (PATH, noisy(force_on(PATH, TRUE.replace(yield_stress=y), r)))
        for r, y in zip(radii, stresses, strict=True)
    ]
    with monkeypatch.context() as patch:
        patch.setattr(
            "mdr_jax.calibrate.least_squares.problem.MAX_BLOCK", 2
        )  # so that they take turns
        table = mdr.fit_each(curves, radii, UNKNOWN)
    for i, curve in enumerate(curves):
        alone = mdr.fit(curve, radii[i], UNKNOWN)
        assert_allclose(table.yield_stress[i], alone.params.yield_stress, rtol=1e-5)
        assert_allclose(table.youngs_modulus_stderr[i], alone.stderr["youngs_modulus"], rtol=1e-3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"free": ["density"]}, "density"),
        ({"free": ["flow_exponent"]}, "'flow_exponent': under the paper's model"),
        ({"radius": [1.0, 2.0]}, "radius"),
        ({"bounds": {"surface_energy": (0, 1)}}, "not free"),
        ({"bounds": {"yield_stress": (2, 1)}}, "no room"),
        ({"loss": "l1"}, "loss"),
        ({"area_weight": 1.0}, "area"),
        ({"curves": "file.csv"}, "read_curve"),
        ({"curves": (PATH, -PATH)}, "compression"),
        ({"curves": (PATH, PATH[1:])}, "force"),
        ({"curves": (PATH, PATH * np.nan)}, "force"),
    ],
)
def test_a_bad_request_is_explained(changes, cause):
    with pytest.raises(ValueError, match=cause):
        mdr.fit(**{"curves": (PATH, PATH), "radius": 1.0, "params": UNKNOWN} | changes)

import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import mdr_jax as mdr
from mdr_jax.fitting.driver import Method, pose
from mdr_jax.fitting.least_squares.linearisation import linearise
from mdr_jax.fitting.least_squares.search import Settings
from mdr_jax.lab.particle.data import from_curves
from mdr_jax.lab.particle.experiment import Compression
from tests import catalogue
from tests.helpers import FEM, compilations, through

TRUE = mdr.Params(1000.0, 0.3, 20.0)
UNKNOWN = mdr.Params(1.0, 0.3, 1.0)
BOTH = ["youngs_modulus", "yield_stress"]
MACHINE = [*BOTH, "contact_point", "baseline"]
PATH = through(0.3, 0.27, steps=100)[:, 0]


def force_on(path, params=TRUE, radius=1.0):
    return catalogue.between_platens(path, params, radius)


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
    assert "effective values" in result.verdict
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
@pytest.mark.exhaustive
def test_optax_optimisers_reach_the_same_minimum(choice):
    curve, seen = (PATH, noisy(force_on(PATH))), []
    by_gauss_newton = mdr.fit(curve, 1.0, UNKNOWN)
    with compilations() as names:
        result = mdr.fit(curve, 1.0, UNKNOWN, progress=lambda i, rms: seen.append(rms), **choice)
    assert_recovers(result, 2e-4, by_gauss_newton.params)
    assert not {"jit(_fit_piece)", "jit(call)"} & set(names)  # the second is the first, from disk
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


def test_area_weight_decides_between_force_and_area():
    history = catalogue.simulate(PATH[:, None], 1.0, TRUE, 2)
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
    forces, free = force_on(path) + 0.2 * noise, [*BOTH, "contact_point"]
    table = mdr.fit_each((path + 0.1, forces), 1.0, UNKNOWN, free)
    assert_equals_fit(table, [(path + 0.1, forces[0])], [1.0], free)  # which has another program
    assert table.converged.all()
    for name, true in {"youngs_modulus": 1000, "yield_stress": 20, "contact_point": 0.1}.items():
        held = float((abs(table[name] - true) < 1.96 * table[f"{name}_stderr"]).mean())
        assert (0.8 if memory else 0.9) <= held <= 0.99


def assert_equals_fit(table, curves, radii, free=BOTH):
    for i, (curve, radius) in enumerate(zip(curves, radii, strict=True)):
        alone = mdr.fit(curve, radius, UNKNOWN, free)
        assert_allclose(table.yield_stress[i], alone.params.yield_stress, rtol=1e-5)
        assert_allclose(table.youngs_modulus_stderr[i], alone.stderr["youngs_modulus"], rtol=1e-3)


def test_fit_each_equals_fit():
    radii, stresses = [1.0, 2.0, 0.8], [10.0, 30.0, 50.0]
    curves = [
        (PATH, noisy(force_on(PATH, TRUE.replace(yield_stress=y), r)))
        for r, y in zip(radii, stresses, strict=True)
    ]
    assert_equals_fit(mdr.fit_each(curves, radii, UNKNOWN), curves, radii)


def test_the_jacobian_matches_differences_across_the_pieces_of_long_records():
    """Nine curves, of up to 700 rows and with five unknowns each, need pieces along every axis."""
    paths = [through(0.3, 0.27, 0.34, 0.3, steps=135 + 5 * i)[:, 0] for i in range(9)]
    history = [catalogue.simulate(path[:, None], 1.0, TRUE, 2) for path in paths]
    curves = [
        mdr.Curve(path + 0.01, x.force[:, 0] + 1, area=x.area[:, 0], compliance=1e-5)
        for path, x in zip(paths, history, strict=True)
    ]
    method = Method.of(MACHINE, None, "linear", Settings(0))
    problem, starts = pose(Compression(from_curves(curves, 1.0, 0.5)), TRUE, method, each=True)
    at = linearise(problem, theta := starts[0] + 0.0123)
    for unknown, step in enumerate(1e-7 * np.eye(5)):
        above, below = (linearise(problem, theta + x).residual for x in (step, -step))
        is_close = np.isclose(at.jacobian[..., unknown, :], (above - below) / 2e-7, 1e-4, 1e-6)
        assert is_close.all(), problem.names[unknown]


def test_other_records_free_parameters_and_methods_compile_nothing():
    def record(rows):
        path = through(0.3, 0.27, steps=rows // 2)[:, 0]
        return mdr.Curve(path, noisy(force_on(path)), area=np.pi * path)

    short, longer, longest = map(record, (168, 304, 2000))
    mdr.fit(short, 1.0, UNKNOWN)
    with compilations() as names:
        results = [
            mdr.fit(longer, 1.0, TRUE, "yield_stress", loss="huber"),
            mdr.fit(longest, 1.0, UNKNOWN, MACHINE),
            mdr.fit([short, longer], 1.0, UNKNOWN, area_weight=1e-9),
        ]
        mdr.fit_each([short, longer, longest], 1.0, UNKNOWN)
    assert names == []
    assert_allclose([result.params.yield_stress for result in results], 20, rtol=0.01)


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

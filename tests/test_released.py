"""What earlier releases offered and stored still works. Scripts in `data/released` record it."""

import json
import shutil

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

import mdr_jax as mdr
from mdr_jax.lab.sweeps import identity
from mdr_jax.lab.sweeps.execution import PointProgram
from mdr_jax.lab.sweeps.particle import ParticleSimulation, standard_loading
from mdr_jax.lab.sweeps.space import make_space
from tests import catalogue
from tests.data.released import write_confined, write_interface
from tests.helpers import DATA, peak_error

RELEASED = DATA / "released"
PARAMS = mdr.Params(1e9, 0.3, 2e7)
RADIUS = 1e-3
# The changelog gives the step for these.
WITHDRAWN = {("mdr-jax powder fit", "--packing --no-packing")}
NEW_DEFAULTS = {("mdr-jax powder simulate", "--packing")}
TRUE_MATERIALS = {
    "paper": PARAMS,
    "refined": mdr.refined(PARAMS, mdr.PowerLawFlow(0.2)),
    "spline": PARAMS,
    "undetermined": PARAMS,
}


@pytest.mark.parametrize("commit", ["fa54b58", "d0564e3", "6692b3d"])
def test_every_released_call_and_option_still_works(commit):
    today = write_interface.interface()
    for name, released in json.loads((RELEASED / f"interface-{commit}.json").read_text()).items():
        now = today[name]
        assert released.get("members", {}).items() <= now.get("members", {}).items(), name
        options = {x: y for flags, y in now.get("options", {}).items() for x in flags.split()}
        for flags, (default, kind, choices) in released.get("options", {}).items():
            for flag in flags.split() * ((name, flags) not in WITHDRAWN):
                default_now, kind_now, choices_now = options[flag]
                assert default_now in (default, "None") or (name, flag) in NEW_DEFAULTS, flag
                assert kind == kind_now and set(choices) <= set(choices_now), (name, flag)
        assert_calls_still_work(name, released.get("arguments", []), now.get("arguments", []))


def assert_calls_still_work(name, released, now):
    """Each argument keeps its place and its default, unless that now depends on the others."""
    for place, (argument, kind, default) in enumerate(released):
        [(place_now, (_, kind_now, default_now))] = [
            x for x in enumerate(now) if x[1][0] == argument
        ]
        assert kind == kind_now and (place == place_now or kind != "POSITIONAL_OR_KEYWORD"), name
        assert default == "required" or default_now in (default, "None"), (name, argument)
    assert all(x in released or x[2] != "required" for x in now), name


@pytest.mark.parametrize(
    ("name", "true"),
    [
        ("bulk", PARAMS.replace(confinement_ratio=0.4)),
        ("interacting", mdr.refined(PARAMS, mdr.PowerLawFlow(0.1))),
    ],
)
def test_a_released_fit_and_sweep_in_a_die_open_whole(name, true):
    saved = mdr.load_fit(path := RELEASED / f"{name}_die.json")
    assert saved.record == json.loads(path.read_text()) and saved.radii == (RADIUS,)
    assert saved.params.yield_stress == pytest.approx(2e7, rel=1e-4)
    assert saved.params.replace(yield_stress=2e7) == true
    table = json.loads((RELEASED / "confined_as_read.json").read_text())[f"{name}.zarr"]
    expected = xarray.Dataset.from_dict(table)
    xarray.testing.assert_identical(mdr.open_sweep(RELEASED / f"{name}.zarr"), expected)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", write_confined.MODELS)
def test_a_released_sweep_in_a_die_resumes_with_the_same_results(name, run, tmp_path):
    store = shutil.copytree(RELEASED / f"{name}.zarr", tmp_path / "sweep.zarr")
    (store / "peak_force/c/1").unlink()
    command = f"{write_confined.SWEEP} {write_confined.MODELS[name]} --relative-depth 0.45"
    status, printed = run(*command.split(), "--out", tmp_path)
    assert status == 0, printed
    released = mdr.open_sweep(RELEASED / f"{name}.zarr")
    xarray.testing.assert_allclose(mdr.open_sweep(store), released, rtol=1e-9)


def material_in(record, kind):
    """The `Params` that a file describes, built without `load_fit`."""
    values = {name: entry["value"] for name, entry in record["parameters"].items()}
    scalars = ("youngs_modulus", "poisson_ratio", "yield_stress", "surface_energy")
    params = mdr.Params(*(values[name] for name in scalars))
    if kind == "refined":
        return mdr.refined(params, mdr.PowerLawFlow(values["flow_exponent"]))
    if kind == "spline":
        spline = record["hardening"]
        return params.replace(hardening=mdr.SplineHardening(spline["knots"], spline["values"]))
    return params


@pytest.mark.filterwarnings("ignore::UserWarning")  # of the undetermined value
@pytest.mark.parametrize("writer", ["command", "python"])
@pytest.mark.parametrize("kind", TRUE_MATERIALS)
def test_a_released_fit_opens_whole(kind, writer):
    path = RELEASED / f"{kind}_{writer}.json"
    record, saved = json.loads(path.read_text()), mdr.load_fit(path)
    assert saved.params == material_in(record, kind)
    assert (saved.radii, saved.is_si, saved.record) == ((RADIUS,), True, record)
    statuses = {entry["status"] for entry in saved.record["parameters"].values()}
    assert ("undetermined" in statuses) == (kind == "undetermined")
    depth = RADIUS * np.linspace(0.01, 0.3, 8)
    found, true = (
        catalogue.force(depth, depth, RADIUS, p) for p in (saved.params, TRUE_MATERIALS[kind])
    )
    assert peak_error(found, true) < 0.005


def test_a_released_powder_fit_opens_whole_and_says_to_compute_it_again():
    path = RELEASED / "powder_command.json"
    record = json.loads(path.read_text())
    with pytest.warns(UserWarning, match="too little friction: compute it again"):
        saved = mdr.load_fit(path)
    psi = record["parameters"]["confinement_ratio"]["value"]
    assert saved.params == material_in(record, "paper").replace(confinement_ratio=psi)
    assert saved.record == record and saved.failure is None
    assert saved.powder.friction == record["parameters"]["friction"]["value"]


def test_a_powder_fit_that_was_finished_on_a_packing_opens_with_that_packing():
    """`mdr-jax powder fit --example --seed 2` wrote it, at commit 6692b3d."""
    path = RELEASED / "powder_on_packing.json"
    record, saved = json.loads(path.read_text()), mdr.load_fit(path)
    psi, friction = (record["parameters"][x]["value"] for x in ("confinement_ratio", "friction"))
    assert saved.params == material_in(record, "paper").replace(confinement_ratio=psi)
    assert saved.record == record and saved.failure is None
    powder = saved.powder
    assert (powder.friction, powder.fill) == (friction, record["powder"]["fill"])
    assert (powder.sample.particles, powder.sample.seed) == (300, 2)
    assert powder.fitted_range._asdict() == record["fitted_range"]


@pytest.mark.exhaustive
def test_a_command_takes_a_released_powder_fit_with_that_warning(run):
    status, printed = run("validity", RELEASED / "powder_command.json", "--radius", "100um")
    assert status == 0 and "compute it again" in printed


def test_a_released_powder_sweep_opens_whole_with_a_warning():
    expected = xarray.Dataset.from_dict(json.loads((RELEASED / "powder_as_read.json").read_text()))
    with pytest.warns(UserWarning, match="too little friction: compute it again"):
        xarray.testing.assert_identical(mdr.open_sweep(RELEASED / "powder.zarr"), expected)


def test_a_released_powder_sweep_does_not_resume(tmp_path):
    store = shutil.copytree(RELEASED / "powder.zarr", tmp_path / "sweep.zarr")
    for chunk in store.glob("**/c/1"):
        chunk.unlink()
    before = {path: path.stat().st_mtime_ns for path in store.rglob("*")}
    params, over = PARAMS.replace(confinement_ratio=0.35), {"yield_stress": [1e7, 2e7]}
    options = {"loading": "powder", "outputs": "peak_stress", "steps": 4, "chunk_size": 1}
    with pytest.raises(ValueError, match=r"does not resume.*compute it again"):
        mdr.sweep(params, over=over, store=store, **options)
    with pytest.raises(ValueError, match="does not resume"):
        mdr.open_sweep(store)
    assert before == {path: path.stat().st_mtime_ns for path in store.rglob("*")}


def as_the_release_read_it(name):
    tables = json.loads((RELEASED / "sweeps_as_read.json").read_text())
    return xarray.Dataset.from_dict(tables[name])


@pytest.mark.parametrize("name", ["grid.zarr", "sampled.zarr"])
def test_a_released_sweep_opens_whole(name):
    xarray.testing.assert_identical(mdr.open_sweep(RELEASED / name), as_the_release_read_it(name))


@pytest.mark.parametrize("release", ["0.1.0", "0.9.0"])
def test_an_unfinished_released_sweep_resumes(release, run, tmp_path, monkeypatch):
    monkeypatch.setattr(identity, "__version__", release)
    store = shutil.copytree(RELEASED / "unfinished.zarr", tmp_path / "sweep.zarr")
    with pytest.raises(ValueError, match="has 1 of 2 blocks"):
        mdr.open_sweep(store)
    finished = (store / "peak_force/c/0").stat().st_mtime_ns
    given = "--radius 1mm --poisson-ratio 0.3 --youngs-modulus 1GPa --vary yield_stress=10MPa,20MPa"
    options = "--outputs peak_force --steps 4 --chunk-size 1"
    status, printed = run("sweep", *given.split(), *options.split(), "--out", tmp_path)
    assert status == 0, printed
    table = mdr.open_sweep(store)
    assert_allclose(table.peak_force, as_the_release_read_it("grid.zarr").peak_force[:2, 0], 1e-7)
    assert (store / "peak_force/c/0").stat().st_mtime_ns == finished


@pytest.mark.usefixtures("uncomputed")
def test_a_triaxial_sweep_over_depth_keeps_its_released_fingerprint():
    """The default depth of this loading is not the first release's, but no point here uses it."""
    table = mdr.sweep(PARAMS, RADIUS, {"relative_depth": [0.1, 0.2]}, loading="triaxial")
    assert table.attrs["fingerprint"].startswith("08ebc36b01")


@pytest.mark.parametrize(
    ("params", "loading", "released", "is_kept"),
    [
        (PARAMS, "die", "ad4603f020", True),
        (mdr.refined(PARAMS), "uniaxial", "80df1dc62c", True),
        (mdr.refined(PARAMS), "die", "5a60d1c08a", False),
    ],
    ids=["paper's die", "refined uniaxial", "refined die"],
)
def test_a_fingerprint_changes_only_with_the_results(params, loading, released, is_kept):
    space = make_space({"relative_depth": [0.1, 0.2]}, paired=False, samples=None, seed=0)
    path, outputs = (
        standard_loading(loading, 0.3, 50, False),
        ("peak_force", "plastic_displacement"),
    )
    experiment = ParticleSimulation(params, RADIUS, path, outputs, (), tuple(space.axes))
    variables = PointProgram.of(experiment).shapes(space.axes, np.dtype(float))
    fingerprint = identity.identify(experiment, space, variables, (2,))["fingerprint"]
    assert fingerprint.startswith(released) == is_kept


@pytest.mark.parametrize("lost", ["force/c/0/0/0", "yield_stress/c/0"])
def test_a_released_sweep_that_lost_a_chunk_is_refused_and_mended(lost, tmp_path):
    store = shutil.copytree(RELEASED / "grid.zarr", tmp_path / "s.zarr")
    (store / lost).unlink()
    with pytest.raises(ValueError, match="damaged"):
        mdr.open_sweep(store)
    over = {"yield_stress": [1e7, 2e7, -1.0], "surface_energy": [0.0]}
    options = {"outputs": ["peak_force", "force"], "steps": 4, "chunk_size": 2}
    table = mdr.sweep(PARAMS, RADIUS, over, store=store, **options)
    xarray.testing.assert_allclose(table, as_the_release_read_it("grid.zarr"), rtol=1e-7)

"""Sweeps in cells, and of the refined model's confined particle."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from mdr_jax.lab.sweeps.particle import STAGES, ParticleSimulation, standard_loading
from tests import catalogue
from tests.helpers import jit_quickly, through

PAPER = mdr.Params(1000.0, 0.3, 20.0)
REFINED = mdr.refined(PAPER)
SUMMARIES = ["plastic_displacement", "dissipated_work", "pull_off_force"]
RADIUS, ROWS = 2.0, 400
# Yield stress, depth and Δγ: loose, dense, past full density, and outside the confined range.
POINTS = [(20, 0.2, 0.0), (20, 0.3, 0.1), (20, 0.46, 0.1), (45, 0.5, 0.5), (2, 0.3, 0.0)]


def in_a_die(displacement, params):
    path = mdr.loading.die(0.1)._replace(displacement=RADIUS * displacement)
    return path.displacement, catalogue.simulate(path, RADIUS, params)


@pytest.mark.exhaustive
def test_a_die_equals_simulate_and_its_summaries_those_of_unloading():
    names = ["yield_stress", "relative_depth", "surface_energy"]
    over = dict(zip(names, np.transpose(POINTS), strict=True))
    outputs = [*SUMMARIES, "force", "relative_density", "mean_stress"]
    table = mdr.sweep(
        REFINED, RADIUS, over, paired=True, loading="die", steps=ROWS, outputs=outputs
    )
    for i, (stress, depth, work) in enumerate(POINTS):
        params, found = (
            REFINED.replace(yield_stress=stress, surface_energy=work),
            table.isel(point=i),
        )
        # The punch lifts, and then the walls open.
        back = np.linspace(0, 1, 30_000)[:, None] ** 2
        lifted, opened = [depth, 0] - back * [1, 0], [depth - 1, 0] - back * [0, 1]
        path = np.r_[through((depth, 0), steps=ROWS), lifted, opened]
        path, history = in_a_die(path, params)
        force, stresses = np.asarray(history.force), history.mean_stress[:ROWS]

        assert_allclose(found.force, force[:ROWS], rtol=1e-8, atol=1e-20)
        assert_allclose(found.relative_density, history.relative_density[:ROWS])
        assert_allclose(found.mean_stress_xx, stresses[:, 0, 0], rtol=1e-8, atol=1e-12)
        assert_allclose(found.mean_stress_zz, stresses[:, 2, 2], rtol=1e-8)
        assert history.in_range[ROWS - 1] == (stress > 2)
        # The summaries pull the flats off, and see the last instant, which the rows can miss.
        assert found.in_range == history.in_range[-1] or (work > 0 and not found.in_range)

        cycle = np.trapezoid(np.r_[[[0, 0]], force], np.r_[[[0, 0]], path], axis=0) @ [2, 4]
        assert_allclose(found.dissipated_work, cycle, rtol=3e-4)
        assert_allclose(found.pull_off_force, -force[:, 0].min(), rtol=1e-3, atol=1e-12)
        barely_sticky = params.replace(surface_energy=1e-30)  # which shares a compilation
        dry = in_a_die(path / RADIUS, barely_sticky)[1].force[:, 0]
        assert_allclose(found.plastic_displacement, path[np.argmax(dry <= 0), 0], rtol=3e-4)


@pytest.mark.exhaustive
def test_a_triaxial_cycle_needs_no_unloading_leg_and_its_summaries_have_slopes():
    sticky = mdr.refined(PAPER.replace(surface_energy=0.1), mdr.PowerLawFlow(0.0))
    loading, varied = standard_loading("triaxial", None, ROWS, False), ("relative_depth",)
    simulation = ParticleSimulation(sticky, 1.0, loading, tuple(SUMMARIES), (), varied)

    def summaries(depth):
        return jnp.stack([*map(simulation({"relative_depth": depth}).get, SUMMARIES)])

    with_slopes = jit_quickly(lambda depth: jax.jvp(summaries, [depth], [1.0]))
    (_, work, tension), slopes = with_slopes(0.2)
    assert_allclose(slopes, (with_slopes(0.2 + 1e-6)[0] - with_slopes(0.2 - 1e-6)[0]) / 2e-6, 1e-4)
    path = mdr.loading.triaxial([0.2] * 3, 20_000, unload_to=0.0)
    force = catalogue.simulate(path, 1.0, sticky).force[:, 0]
    assert_allclose(work, 6 * np.trapezoid(force, path.displacement[:, 0]), rtol=3e-4)
    assert_allclose(tension, -force.min(), rtol=1e-3)


def test_two_flats_keep_their_own_solver_unless_their_number_varies():
    def ramp(depth=0.2, flats=2.0):
        return mdr.loading.Path(depth * jnp.array([[0.5], [1.0]]), jnp.array([flats]))

    for varied in ("depth", "flats"):
        simulation = ParticleSimulation(REFINED, 1.0, ramp, ("force",), (), (varied,))
        assert simulation.shared().solver.couples_contacts == (varied == "flats")


def leaning(tilt):
    return mdr.loading.cell([(1, 0, 0), (0, 1, 0), (0, tilt, 1)], [[0.1]], columns=[0, 0, 0])


@pytest.mark.usefixtures("uncomputed")
def test_a_store_of_a_confined_particle_takes_no_other_cell_or_model(tmp_path, monkeypatch):
    def sweep(tilt):
        options = {"loading": leaning(tilt), "outputs": "force", "store": tmp_path}
        return mdr.sweep(REFINED, 1.0, {"yield_stress": [20.0]}, **options)

    with monkeypatch.context() as earlier:  # the settings that the first release wrote
        earlier.setattr(ParticleSimulation, "settings", lambda _: {})
        released = sweep(0.0).attrs
    with pytest.raises(ValueError, match="from another version of the model"):
        sweep(0.0)
    assert mdr.open_sweep(tmp_path).attrs == released

    def without_stages(simulation):
        return {name: x for name, x in settings(simulation).items() if name != STAGES}

    tmp_path, settings = tmp_path / "unstaged", ParticleSimulation.settings
    with monkeypatch.context() as earlier:  # and those of the second
        earlier.setattr(ParticleSimulation, "settings", without_stages)
        sweep(0.0)
    with pytest.raises(ValueError, match="depended on the size of the load steps"):
        sweep(0.0)

    tmp_path /= "new"
    sweep(0.0)
    with pytest.raises(ValueError, match="directions differ"):
        sweep(0.5)


def test_the_papers_model_needs_the_cell_only_for_the_cells_outputs():
    def settings(output):
        return ParticleSimulation(PAPER, 1.0, lambda: leaning(0.5), (output,), (), ()).settings()

    assert "cell" in settings("relative_density")
    assert "cell" not in settings("displacement")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"outputs": "relative_density"}, "needs the flats' directions"),
        ({"outputs": "mean_stress"}, "needs the flats' directions"),
        (
            {"outputs": "relative_density", "loading": mdr.loading.cell([(0, 0, 1)], [[0.1]])},
            "enclose",
        ),
        ({"over": {"confinement_ratio": [0.2]}}, "no effect under the refined model"),
        ({"sensitivities": "confinement_ratio"}, "no effect under the refined model"),
    ],
)
def test_what_cannot_be_given_is_explained(options, cause):
    with pytest.raises(ValueError, match=cause):
        mdr.sweep(REFINED, 1.0, **{"over": {"radius": [1.0]}} | options)

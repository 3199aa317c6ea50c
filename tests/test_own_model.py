"""A third model, written from public names alone, goes through all that the built-in ones do."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from tests import catalogue
from tests.helpers import jit_quickly

RATIO = mdr.Parameter("hardness_ratio", label="Hardness ratio H/Y", bounds=(1.0, 4.0))


class ConstantHardnessLaw(mdr.PlasticLaw):
    hardness: jax.Array

    def indenter(self, overlap, yield_radius):
        contact_radius = jnp.sqrt(2 * overlap - self.yield_overlap * yield_radius)
        force = jnp.pi * contact_radius**2 * self.hardness
        spring_back, submersion = 0.75 * force / contact_radius, jnp.full_like(force, 0.25)
        return mdr.Indenter.from_contact(overlap, force, contact_radius, submersion, spring_back)


class ConstantHardness(mdr.Model):
    hardness_ratio: float = 2.8

    parameters = (RATIO,)

    def law(self, solid):
        hardness = self.hardness_ratio * solid.yield_strain
        return ConstantHardnessLaw((0.75 * jnp.pi * hardness) ** 2, hardness)


TRUE = mdr.Params(1000.0, 0.3, 5.0, closure=ConstantHardness(hardness_ratio=2.2))
DEPTH = np.r_[np.linspace(0.005, 0.2, 40), 0.2 - 0.05 * np.linspace(0.025, 1, 40) ** 3]
PATH = mdr.loading.Path(DEPTH[:, None], np.array([2]))
FREE = ["youngs_modulus", "hardness_ratio"]


def noisy(params):
    force = np.asarray(catalogue.simulate(PATH, 1.0, params).force)
    return PATH, force + 0.002 * force.max() * np.random.default_rng(0).normal(size=force.shape)


@pytest.fixture(scope="module")
def result():
    start = TRUE.replace(youngs_modulus=1.0, closure=ConstantHardness())
    return mdr.fit(noisy(TRUE), 1.0, start, FREE)


def test_it_is_simulated_as_its_formulas_say():
    history, hardness = catalogue.simulate(PATH, 1.0, TRUE), 2.2 * 5.0
    onset = (0.75 * np.pi * hardness * 0.91 / 1000) ** 2
    radius, delta = history.radius[:40], history.delta[:40, 0]
    assert_allclose(history.pressure[:40, 0], hardness, rtol=1e-9)
    assert_allclose(history.area[:40, 0], np.pi * radius * (2 * delta - onset), rtol=1e-9)
    assert history.radius[-1] > 1.01 and history.force[-1, 0] == 0 and history.converged.all()


def test_it_is_differentiated_in_its_own_parameter():
    both = jit_quickly(jax.value_and_grad(lambda params: mdr.force(0.1, 0.1, 1.0, params)))
    high, low = (TRUE.replace(closure=ConstantHardness(2.2 + step)) for step in (1e-5, -1e-5))
    difference = both(high)[0] - both(low)[0]
    assert_allclose(both(TRUE)[1].closure.hardness_ratio, difference / 2e-5, rtol=1e-6)


def test_it_is_fitted(result):
    assert result.failure is None and result.names == tuple(FREE)
    assert result.values["hardness_ratio"] == pytest.approx(2.2, rel=0.005)
    assert abs(result.params.youngs_modulus - 1000) < 3 * result.stderr["youngs_modulus"] < 50
    assert "Hardness ratio H/Y" in str(result)


def test_it_claims_no_error_against_fem_nor_a_range_nor_lammps(result):
    assert np.isnan(list(result.total_error.values())).all() and not result.in_range
    assert "has not been compared with FEM" in result.notes[0]
    assert "from noise alone" in str(result)
    with pytest.raises(ValueError, match="only the paper's model"):
        mdr.to_lammps(result.params)


def test_it_is_saved_and_loaded(result, tmp_path):
    mdr.save_fit(tmp_path / "fit.json", result)
    saved = mdr.load_fit(tmp_path)
    assert saved.params == result.params
    entry = saved.record["parameters"]["hardness_ratio"]
    assert entry["total_error"] is None and entry["stderr"] == result.stderr["hardness_ratio"]


def test_a_stored_fit_that_lacks_a_parameter_takes_its_default(result, tmp_path):
    mdr.save_fit(path := tmp_path / "fit.json", result)
    record = json.loads(path.read_text())
    del record["closure"]["hardness_ratio"], record["parameters"]["surface_energy"]
    path.write_text(json.dumps(record))
    assert mdr.load_fit(path).params == result.params.replace(closure=ConstantHardness(2.8))

    record["closure"]["kind"] = "NotImported"
    path.write_text(json.dumps(record))
    with pytest.raises(ValueError, match=r"'NotImported'.*import it first"):
        mdr.load_fit(path)


@pytest.mark.exhaustive
def test_it_is_swept_and_a_bad_value_spoils_one_point():
    over, names = {"hardness_ratio": [2.2, 3.0, 9.0]}, "hardness_ratio"
    table = mdr.sweep(TRUE, 1.0, over, loading=PATH, outputs="peak_force", sensitivities=names)
    assert_allclose(table.peak_force[0], catalogue.simulate(PATH, 1.0, TRUE).force.max(), rtol=1e-9)
    assert table.converged.values.tolist() == [True, True, False]
    force_per_ratio = table.peak_force[:2] / table.hardness_ratio[:2]  # nearly proportional
    assert_allclose(table.d_peak_force_d_hardness_ratio[:2], force_per_ratio, rtol=0.05)


@pytest.mark.usefixtures("uncomputed")
def test_a_sweep_resumes_after_a_new_parameter_but_not_after_a_new_law(tmp_path):
    def sweep(model):
        params, over = TRUE.replace(closure=model), {"yield_stress": [5.0]}
        return mdr.sweep(params, 1.0, over, outputs="peak_force", steps=4, store=tmp_path)

    def version(factor, **more_fields):
        def law(self, solid):
            return ConstantHardness(factor * getattr(self, "boost", 1.0)).law(solid)

        annotations = dict.fromkeys(more_fields, float)
        return type(
            "Versioned", (mdr.Model,), {"law": law, "__annotations__": annotations, **more_fields}
        )

    first = sweep(version(2.0)()).load()
    assert sweep(version(2.0, boost=1.0)()).identical(first)
    for changed in (version(2.0, boost=1.0)(boost=1.1), version(2.1)()):
        with pytest.raises(ValueError, match="another version of the model"):
            sweep(changed)


def test_mistakes_in_a_model_are_named():
    with pytest.raises(ValueError, match="hardness_ratio must be from 1 to 4, not 5"):
        mdr.force(0.1, 0.1, 1.0, TRUE.replace(closure=ConstantHardness(5)))
    with pytest.raises(ValueError, match="an instance of a Model"):
        mdr.force(0.1, 0.1, 1.0, TRUE.replace(closure=ConstantHardness))
    with pytest.raises(TypeError, match="would not hold for Tweaked"):
        type("Tweaked", (mdr.PaperModel,), {})
    with pytest.raises(TypeError, match="friction is the name of a built-in parameter"):
        type("Clashing", (mdr.Model,), {"parameters": (mdr.Parameter("friction"),)})
    with pytest.raises(ValueError, match=r"`free` takes .*hardness_ratio"):
        mdr.fit(noisy(TRUE), 1.0, TRUE, ["hardness"])

"""All that can be checked of a GPU or a TPU without one. `make test-device` checks the rest."""

import re
import subprocess
import sys

import jax
import numpy as np
import pytest

import mdr_jax as mdr
from mdr_jax.core.numerics import backend
from mdr_jax.core.numerics.groups import tiling
from mdr_jax.lab.sweeps.particle import ParticleSimulation, standard_loading
from tests.device.cases import CASES, STICKY
from tests.helpers import ROOT


def assert_suits_accelerators(function, *arguments):
    """Nothing calls back to the host, and no product may be rounded to TF32 or bfloat16."""
    with jax.enable_x64(False):
        exported = jax.export.export(jax.jit(function), platforms=["cuda", "tpu"])(*arguments)
    text = exported.mlir_module()
    assert "custom_call" not in text
    products = re.findall(r"stablehlo\.(?:dot_general|dot|convolution)\b.*", text)
    assert [x for x in products if "HIGHEST" not in x] == []
    return text


@pytest.fixture
def as_on_a_gpu(monkeypatch):
    monkeypatch.setattr(backend, "platform", lambda: "gpu")


@pytest.mark.exhaustive
@pytest.mark.usefixtures("as_on_a_gpu")
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_device_tests_lower_for_cuda_and_tpu(case):
    assert_suits_accelerators(case.function, *case.arguments())


def measures(stress):
    curve = mdr.powder.Compaction(np.linspace(0.6, 0.9, 9), *[stress] * 7)
    return mdr.powder.measures(curve).heckel.yield_pressure


def work_with_the_bulk_response(stress):
    params, loading = (
        STICKY.replace(confinement_ratio=0.3),
        standard_loading("triaxial", 0.2, 2, False),
    )
    simulation = ParticleSimulation(
        params.replace(surface_energy=0.0),
        1.0,
        loading,
        ("dissipated_work",),
        (),
        ("yield_stress",),
    )
    return simulation({"yield_stress": stress[0]})


def with_a_network(weights):
    network = jax.tree_util.Partial(lambda w, x: 2 + w @ jax.nn.tanh(w * x), weights)
    return mdr.force(0.1, 0.1, 1.0, STICKY.replace(hardening=network))


@pytest.mark.exhaustive
@pytest.mark.parametrize("function", [measures, work_with_the_bulk_response, with_a_network])
def test_other_products_keep_their_precision(function):
    assert_suits_accelerators(function, np.ones(9, np.float32))


def test_a_plain_product_would_be_noticed():
    with pytest.raises(AssertionError, match="dot_general"):
        assert_suits_accelerators(lambda x: x @ x, np.ones(9, np.float32))


def test_only_the_cpu_has_tiles_and_options_of_its_own(request):
    with jax.default_device(jax.devices("cpu")[0]):
        assert tiling(70_000) == (30, 2336) and backend.tuning().loop_options
    request.getfixturevalue("as_on_a_gpu")
    assert tiling(70_000) == (1, 70_000) and not backend.tuning().loop_options


@pytest.mark.exhaustive
def test_the_device_tests_need_none_of_the_other_dependencies():
    absent = (
        "charset_normalizer filelock flatbuffers hypothesis jinja2 matplotlib pint platformdirs"
    )
    absent += " python_calamine rich typer xarray zarr"
    code = f"""
import sys
sys.modules.update(dict.fromkeys({absent!r}.split()))
import pytest
from tests.device.cases import CASES
assert all(case.arguments() for case in CASES.values())
sys.exit(pytest.main("-c tests/device/pytest.ini tests/device -k force".split()))
"""
    environment = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=environment, check=True)

import gc
from pathlib import Path

import hypothesis
import jax
import matplotlib
import numpy as np
import pytest

from mdr_jax.core.numerics import backend
from mdr_jax.lab.cli.main import main
from tests.helpers import USERS_GENERATOR

gc.set_threshold(100_000, 50, 1000)  # tracing makes many objects, and collecting them often is slow
# Packings run for longer than they compile, so their loop keeps the default code generator.
backend.CPU.loop_options.update(USERS_GENERATOR)
matplotlib.use("agg")
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")

MEMORY_MAPS = Path("/proc/self/maps")
MAX_MEMORY_MAPS = 35_000

# The tests of a family share programs. One worker runs them all, since tracing cannot be shared.
FAMILIES = {
    "fits": ("fitting", "cli", "files/test_lammps", "test_own_model", "test_install"),
    "pairs": ("model/test_pair", "model/test_unlike_pair", "dem/test_forces"),
    "powders": ("dem", "powder", "sweeps/test_powder"),
    "derivatives": tuple(
        f"model/test_{x}"
        for x in ("gradients", "second_derivatives", "transformations", "sharding")
    ),
    "particles": ("model", "theory", "sweeps", "test_released"),
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        name = item.nodeid.removeprefix("tests/")
        family = next((x for x, starts in FAMILIES.items() if name.startswith(starts)), None)
        item.add_marker(pytest.mark.xdist_group(family or item.path.stem))


def pytest_sessionfinish():
    gc.freeze()  # or pytest's last collections take so long that the workers are interrupted


@pytest.fixture(autouse=True, scope="module")
def room_for_compiled_code():
    """A program takes many memory maps, and XLA crashes at Linux's usual limit of 65,530."""
    if MEMORY_MAPS.exists() and MEMORY_MAPS.read_bytes().count(b"\n") > MAX_MEMORY_MAPS:
        jax.clear_caches()
        gc.collect()


@pytest.fixture(autouse=True, scope="module")
def strict_float64():
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
    ):
        yield


@pytest.fixture
def run(capsys):
    """The command line, in this process: its exit code and all that it printed."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def uncomputed(monkeypatch):
    """Sweeps give ones, for a test of their settings or their store that needs no program."""

    def compile_blocks(program, names, points, dtype):
        shapes = program.shapes(names, dtype).items()
        return lambda block: {name: np.ones(block.shape + x.shape, x.dtype) for name, x in shapes}

    monkeypatch.setattr("mdr_jax.lab.sweeps.sweep.compile_blocks", compile_blocks)

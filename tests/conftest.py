import gc
import os
from pathlib import Path

import hypothesis
import jax
import matplotlib
import pytest

from mdr_jax.cli.main import main

# Compilation is most of the suite's time. The workers and their subprocesses share its results.
CACHE = Path(__file__).parents[1] / "build" / "jax-cache"
os.environ["JAX_COMPILATION_CACHE_DIR"] = str(CACHE)
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.2"
jax.config.update("jax_compilation_cache_dir", str(CACHE))
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
gc.set_threshold(100_000)  # tracing makes many objects, and collecting them often is slow
matplotlib.use("agg")
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")

MEMORY_MAPS = Path("/proc/self/maps")
MAX_MEMORY_MAPS = 35_000


@pytest.fixture(autouse=True, scope="module")
def room_for_compiled_code():
    """A program takes many memory maps, and XLA crashes at Linux's usual limit of 65,530."""
    if MEMORY_MAPS.exists() and MEMORY_MAPS.read_bytes().count(b"\n") > MAX_MEMORY_MAPS:
        jax.clear_caches()
        gc.collect()


@pytest.fixture(autouse=True)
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

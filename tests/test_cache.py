"""`mdr.use_cache`, in fresh processes, since JAX has one cache for each."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import jax, mdr_jax as mdr
mdr.use_cache()
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
jax.config.update("jax_persistent_cache_min_entry_size_bytes", -1)
jax.monitoring.register_event_listener(lambda event, **_: print(event))
jax.jit(lambda x: 2 * x)(1.0)
"""


def is_found_in(folder):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(folder)}
    command = [sys.executable, "-W", "error::UserWarning", "-c", PROGRAM]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return "cache_hits" in done.stdout


@pytest.mark.exhaustive
def test_a_new_folder_serves_the_second_run_and_a_truncated_program_is_replaced(tmp_path):
    folder = tmp_path / "not" / "yet"
    assert [is_found_in(folder), is_found_in(folder)] == [False, True]
    (entry,) = folder.glob("*-cache")
    entry.write_bytes(entry.read_bytes()[:100])
    assert [is_found_in(folder), is_found_in(folder)] == [False, True]

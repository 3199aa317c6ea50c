"""Sweeps that are killed, sharded over devices, and split between processes."""

import os
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray

import mdr_jax as mdr

pytestmark = pytest.mark.exhaustive
CALL = """mdr.sweep(
    mdr.Params(1000.0, 0.3, 20.0), 1.0,
    {"yield_stress": (1, 100, "log"), "relative_depth": (0.1, 0.5)},
    samples=120_000, chunk_size=3000, steps=10, outputs=["peak_force", "area"], store=store,
)"""


def start(store, before="", after="", **environment):
    code = f"import jax, mdr_jax as mdr\nstore = {str(store)!r}\n{before}\ntable = {CALL}\n{after}"
    return subprocess.Popen([sys.executable, "-c", code], env=os.environ | environment)


def finish(*processes):
    try:
        assert [process.wait(300) for process in processes] == [0] * len(processes)
    finally:
        for process in processes:
            process.kill()


@pytest.fixture(scope="module")
def plain():
    return eval(CALL, {"mdr": mdr, "store": None})


def test_a_killed_sweep_resumes_to_the_same_result(plain, tmp_path):
    store, deadline = tmp_path / "s.zarr", time.monotonic() + 300
    process = start(store)
    while (
        len(marks := list(store.glob("progress/done/c/*[0-9]"))) < 5 and time.monotonic() < deadline
    ):
        assert process.poll() is None
        time.sleep(0.001)
    process.kill()
    process.wait()
    with pytest.raises(ValueError, match="of 40 blocks"):
        mdr.open_sweep(store)
    written = [mark.stat().st_mtime_ns for mark in marks]
    xarray.testing.assert_identical(eval(CALL, {"mdr": mdr, "store": store}), plain)
    assert written == [mark.stat().st_mtime_ns for mark in marks]


def test_several_devices_give_the_same_result(plain, tmp_path):
    finish(
        start(
            tmp_path / "s.zarr",
            before="jax.set_mesh(jax.make_mesh((4,), ('theirs',)))  # a sweep has its own",
            JAX_NUM_CPU_DEVICES="4",
        )
    )
    xarray.testing.assert_identical(mdr.open_sweep(tmp_path / "s.zarr"), plain)


def test_two_processes_give_the_same_result_and_mend_their_store(plain, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    join = "jax.distributed.initialize({0!r}, 2, {1}, coordinator_bind_address={0!r})"
    # Each host loses a chunk of a block that belongs to the other.
    then = f"""
import os
from jax.experimental.multihost_utils import sync_global_devices
table.load()
sync_global_devices("loaded")
os.remove(store + "/peak_force/c/" + str(5 - jax.process_index()))
assert {CALL}.identical(table)
store = None
assert {CALL}.identical(table)
"""
    finish(*(start(tmp_path / "s.zarr", join.format(address, rank), then) for rank in (0, 1)))
    xarray.testing.assert_identical(mdr.open_sweep(tmp_path / "s.zarr"), plain)
    assert np.isfinite(plain.peak_force).all()

"""Runs that meet, are ended or fail, with small scripts in place of LAMMPS and its launcher."""

import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import filelock
import numpy as np
import pytest

import mdr_jax as mdr
from mdr_jax.lammps.runner import LammpsError, find_command, run_deck
from tests.powder.test_deck import MATERIAL, SHORT

# A job that waits in a queue. It holds a lock for as long as it lives.
QUEUED = """
import filelock, pathlib, time
with filelock.FileLock("alive"):
    pathlib.Path("started").touch()
    time.sleep(120)
"""
PARENT = f"""
import pathlib, sys
from mdr_jax.lammps.process import running
launcher = "import subprocess, sys; subprocess.run([sys.executable, '-c', sys.argv[1]])"
with running([sys.executable, "-c", launcher, {QUEUED!r}], pathlib.Path()) as process:
    process.stdout.read()
"""


def script(code):
    return [sys.executable, "-c", code]


def test_two_runs_in_one_folder_take_turns(tmp_path):
    with pytest.warns(UserWarning, match="so this one waits"), ThreadPoolExecutor() as pool:
        runs = [pool.submit(run_deck, SHORT, tmp_path, find_command()) for _ in range(2)]
        first, second = (each.result() for each in runs)
    assert np.array_equal(first, second)


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_a_queued_job_too(ending, tmp_path):
    usual = f"import signal; signal.signal({int(ending)}, signal.SIG_DFL)"  # `nohup` ignores one
    with subprocess.Popen(script(usual + PARENT), cwd=tmp_path) as parent:
        while not (tmp_path / "started").exists() and parent.poll() is None:
            time.sleep(0.05)
        parent.send_signal(ending)
    assert parent.returncode == 128 + ending
    with filelock.FileLock(tmp_path / "alive", timeout=20):
        pass


def test_serial_copies_from_another_launcher_are_named(tmp_path):
    twice = ["sh", "-c", '"$@" & "$@"; wait', "launcher", *find_command()]
    with pytest.raises(LammpsError, match="separate copies of LAMMPS"):
        run_deck(SHORT, tmp_path, twice)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("print('Invalid account'); exit(3)", r'exit code was 3, after printing "Invalid account"'),
        ("print('Submitted job 12')", r'without a whole curve.csv, after printing "Submitted job'),
        ("import os; os.kill(os.getpid(), 9)", r"ended by signal 9 .*printed nothing"),
    ],
)
def test_a_failed_run_quotes_its_cause(code, cause, tmp_path):
    with pytest.raises(LammpsError, match=cause):
        run_deck(SHORT, tmp_path, script(code))


def test_a_deck_that_was_edited_is_kept_and_any_other_is_replaced(tmp_path):
    def write(peak):
        mdr.powder.write_deck(tmp_path, [0.58, peak], MATERIAL, particles=100)

    write(0.8)
    write(0.85)
    assert {path.name for path in tmp_path.iterdir()} == {"in.powder", "packing.data"}
    for copy in ("in.powder.edited", "in.powder.edited2"):
        edited = (tmp_path / "in.powder").read_text() + f"print {copy}\n"
        (tmp_path / "in.powder").write_text(edited)
        with pytest.warns(UserWarning, match=f"is kept as {copy}$"):
            write(0.9)
        assert (tmp_path / copy).read_text() == edited
        assert "edited" not in (tmp_path / "in.powder").read_text()

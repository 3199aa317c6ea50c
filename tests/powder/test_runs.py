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
from mdr_jax.lab.lammps.runner import LammpsError, find_command, run_deck, running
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
from mdr_jax.lab.lammps.runner import running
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


def test_a_deck_that_was_edited_is_kept_and_the_same_deck_is_replaced(tmp_path):
    def write():
        mdr.powder.write_deck(tmp_path, [0.58, 0.9], MATERIAL, particles=100)

    write()
    write()
    assert {path.name for path in tmp_path.iterdir()} == {"in.powder", "packing.data"}
    for copy in ("earlier-in.powder", "earlier-2-in.powder"):
        edited = (tmp_path / "in.powder").read_text() + f"print {copy}\n"
        (tmp_path / "in.powder").write_text(edited)
        with pytest.warns(UserWarning, match=f"is kept as {copy}$"):
            write()
        assert (tmp_path / copy).read_text() == edited
        assert copy not in (tmp_path / "in.powder").read_text()


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_run_of_the_deck_keeps_any_curve_that_is_there(ranks, tmp_path):
    own = {name: name for name in ("curve.csv", "earlier-curve.csv", "earlier-2-curve.csv")}
    for name, text in (SHORT | own).items():
        (tmp_path / name).write_text(text)
    command = [*find_command(ranks=ranks), "-in", "in.powder"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "is kept as earlier-3-curve.csv" in done.stdout
    kept = [path.read_text() for path in sorted(tmp_path.glob("earlier-*"))]
    assert kept == ["earlier-2-curve.csv", "curve.csv", "earlier-curve.csv"]
    assert (tmp_path / "curve.csv").read_text().startswith("relative_density")


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (r"C:\lammps\bin\lmp.exe -sf opt", [r"C:\lammps\bin\lmp.exe", "-sf", "opt"]),
        (r'mpiexec "C:\Program Files\lmp.exe"', ["mpiexec", r"C:\Program Files\lmp.exe"]),
        (r'"\\server\share\lmp.exe"', [r"\\server\share\lmp.exe"]),
        (r"/opt/my\ lammps/lmp -var a '#1'", ["/opt/my lammps/lmp", "-var", "a", "#1"]),
    ],
)
def test_a_command_keeps_the_backslashes_of_its_paths(command, words, monkeypatch):
    monkeypatch.setattr("mdr_jax.lab.lammps.runner._program_path", lambda program, _: program)
    assert find_command(command) == words


def test_a_group_that_cannot_be_signalled_hides_no_error(monkeypatch, tmp_path):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr("os.killpg", refuse)
    with pytest.raises(KeyError), running(script("pass"), tmp_path):
        raise KeyError

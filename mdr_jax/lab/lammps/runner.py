"""Run an input deck in LAMMPS, as a separate process, and read the curve that it writes.

Each run has its own folder, which keeps the deck, the curve and LAMMPS's printed output. A run that
has already finished in that folder is not repeated, and one that another process is making there is
awaited.
"""

import contextlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import filelock
import numpy as np

from mdr_jax.files import write_results
from mdr_jax.lab.lammps.deck import CURVE, DECK, STEPS_A_ROW

SCREEN, LOCK = "screen.txt", ".lock"
BANNER = re.compile(r"LAMMPS \(\d")  # with its version; of several MPI ranks, only one prints it
ROW = re.compile(r"\s*(\d+)(\s+[-+.\de]+){4}\s*")
FINISHED = "Total wall time"  # LAMMPS prints this when it has finished
BREAKDOWN = re.compile("F_MDR is NaN|detected by the MDR model|Lost atoms")
BY_CHANCE = "That happens by chance in a stiff powder or with rolling friction: try another seed."
SERIAL_COPIES = (
    "the launcher started separate copies of LAMMPS in place of one parallel run. It must belong "
    "to the MPI with which LAMMPS was built, such as the mpirun beside its lmp"
)
NOT_INSTALLED = (
    'Install LAMMPS with: pip install "mdr-jax[lammps]", or ".[lammps]" in a clone. '
    "Or name your own, of July 2025 or later and with the GRANULAR package, with `command`."
)
GRACE = 5  # seconds in which a process may end by itself, as a launcher that cancels its job does
# By default these end Python at once, without any cleaning up. Windows lacks the second.
ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class LammpsError(ValueError):
    """LAMMPS is missing, or a run of it failed."""


class ChanceFailure(LammpsError):
    """LAMMPS's contact law broke down, although the deck is valid.

    `BREAKDOWN` matches the messages with which LAMMPS then stops. Runs are chaotic, so one that
    differs only slightly may finish.
    """


def find_command(command: str | None = None, ranks: int = 1) -> list[str]:
    """Return the program and arguments that start LAMMPS.

    They are the user's `command` if there is one. Otherwise they start the installed `lmp`, under
    `mpirun` if there are several MPI `ranks`.
    """
    if command is not None:
        if ranks > 1 or not command.strip():
            raise ValueError(
                "give either `ranks`, or a `command` that starts LAMMPS with its own MPI"
            )
        program, *arguments = _words_of(command)
        return [_program_path(program, None), *arguments]
    # A virtual environment's programs are found whether or not it is active.
    lammps = _program_path("lmp", Path(sys.executable).parent, NOT_INSTALLED)
    if ranks == 1:
        return [lammps]
    return [_program_path("mpirun", Path(lammps).parent), "-np", str(ranks), lammps]


def _words_of(command: str) -> list[str]:
    """Split a command as a shell does, but keep the backslashes of a path on Windows."""
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if not re.search(r"""\\[ "']""", command):  # no backslash protects a space or a quote
        lexer.escape = ""
    return list(lexer)


def _program_path(program: str, preferred: Path | None, advice: str = "") -> str:
    """Return a program's absolute path, looking in the folder `preferred` and then on the PATH."""
    found = (preferred and shutil.which(program, path=preferred)) or shutil.which(program)
    if found is None:
        raise LammpsError(f"cannot find the program {program!r}. {advice}".strip())
    return str(Path(found).absolute())


def run_deck(
    files: Mapping[str, str],
    folder: Path,
    command: list[str],
    progress: Callable[[float], None] = lambda fraction: None,
) -> np.ndarray:
    """Write a deck's `files` into `folder` and run it, unless the same deck has finished there.

    `progress` is called with the fraction of the time steps that are done.

    Returns:
        The curve, with the shape `[rows, 4]`. Its columns are the relative density, the axial
        stress, the radial stress and the coordination number.
    """
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        warnings.warn(
            f"another process is running LAMMPS in {folder}, so this one waits for it", stacklevel=2
        )
        lock.acquire()
    try:
        return _run_alone(files, folder, command, progress)
    finally:
        lock.release()


def _run_alone(
    files: Mapping[str, str], folder: Path, command: list[str], progress: Callable[[float], None]
) -> np.ndarray:
    steps = sum(map(int, re.findall(r"^run (\d+)", files[DECK], re.MULTILINE)))
    is_same = all(_text(folder / name) == text for name, text in files.items())
    if is_same and (curve := _whole_curve(folder, steps)) is not None:
        return curve
    write_results(folder, {SCREEN: "", **files})
    try:
        code = _run_process(command, folder, lambda step: progress(step / steps))
    except (OSError, LammpsError) as error:
        raise LammpsError(f"LAMMPS failed in {folder}: {error}.") from None
    if code or (curve := _whole_curve(folder, steps)) is None:
        failure = f"LAMMPS failed in {folder}: {_failure_cause(folder, code)}"
        if BREAKDOWN.search(failure):
            raise ChanceFailure(f"{failure} {BY_CHANCE}")
        raise LammpsError(failure)
    return curve


def _whole_curve(folder: Path, steps: int) -> np.ndarray | None:
    """Read the curve, or return None unless the run has finished and every row is valid."""
    lines = (_text(folder / CURVE) or "").splitlines()[1:]
    if FINISHED not in _screen(folder) or len(lines) != steps // STEPS_A_ROW + 1:
        return None
    try:
        table = np.loadtxt(lines, delimiter=",", usecols=range(4))
    except ValueError:
        return None
    return table if np.isfinite(table).all() else None


def _run_process(command: list[str], folder: Path, at_step: Callable[[int], None]) -> int:
    """Run LAMMPS to the end, save what it prints, and return its exit code.

    `at_step` is called with the time step of each row that LAMMPS prints.
    """
    arguments, banners = [*command, "-in", DECK, "-nocite", "-nonbuf"], 0
    with (folder / SCREEN).open("w") as screen, running(arguments, folder) as process:
        for line in process.stdout or ():
            screen.write(line)
            if (banners := banners + len(BANNER.findall(line))) > 1:
                raise LammpsError(SERIAL_COPIES)
            if row := ROW.fullmatch(line):
                at_step(int(row[1]))
    return process.returncode


def _failure_cause(folder: Path, code: int) -> str:
    """Explain a failed run by the first error that it printed, or else by how it ended."""
    lines = [line.strip() for line in _screen(folder).splitlines() if line.strip()]
    if errors := [line for line in lines if "error" in line.lower()]:
        return f"{errors[0]}. Its output is in {SCREEN} there."
    if code < 0:
        ending = f"it was ended by signal {-code} ({signal.strsignal(-code)})"
    else:
        ending = f"its exit code was {code}" if code else f"it ended without a whole {CURVE}"
    if not lines:
        return f"{ending}, and it printed nothing."
    last = " / ".join(line[:200] for line in lines[-3:])
    return f'{ending}, after printing "{last}". Its output is in {SCREEN} there.'


def _screen(folder: Path) -> str:
    return _text(folder / SCREEN) or ""


def _text(path: Path) -> str | None:
    return path.read_text(errors="replace") if path.is_file() else None


@contextlib.contextmanager
def running(arguments: list[str], folder: Path) -> Iterator[subprocess.Popen]:
    """Start a program in a folder, and wait for it at the end. All that it prints is in `stdout`.

    After an error, an interruption or one of the `ENDING_SIGNALS`, it is stopped instead, together
    with any MPI ranks.
    """
    with (
        _exiting_on_signals(),
        subprocess.Popen(
            arguments,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,
        ) as process,
    ):
        try:
            yield process
            process.wait()
        except BaseException:
            _stop(process)
            raise


def _stop(process: subprocess.Popen) -> None:
    if not hasattr(os, "killpg"):
        process.terminate()
        return
    # macOS refuses to signal a group in which only ended processes are left.
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGTERM)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(GRACE)
        os.killpg(process.pid, signal.SIGKILL)


@contextlib.contextmanager
def _exiting_on_signals() -> Iterator[None]:
    """Turn the `ENDING_SIGNALS` into a `SystemExit`, unless they are handled or ignored already."""

    def exit_cleanly(number: int, frame: object) -> None:
        raise SystemExit(128 + number)  # the shell's code for a process that a signal has ended

    can_handle = threading.current_thread() is threading.main_thread()
    unhandled = [x for x in ENDING_SIGNALS if can_handle and signal.getsignal(x) == signal.SIG_DFL]
    for number in unhandled:
        signal.signal(number, exit_cleanly)
    try:
        yield
    finally:
        for number in unhandled:
            signal.signal(number, signal.SIG_DFL)

"""Runs of a deck in LAMMPS's own program. A run that has finished is never repeated."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from mdr_jax.files.output import write_files
from mdr_jax.powder.lammps.deck import CURVE, DECK

SCREEN = "screen.txt"
LAST_WORDS = "Total wall time"
NOT_INSTALLED = (
    'LAMMPS is not installed. Install it with: pip install "mdr-jax[lammps]". '
    "Or name your own, of July 2025 or later and with the GRANULAR package, by --lammps-command."
)


class LammpsError(ValueError):
    """LAMMPS is missing, or a run of it failed."""


def find_command(command: str | None = None, ranks: int = 1) -> list[str]:
    """What starts LAMMPS: the user's `command`, or else the `lmp` that is installed."""
    words = shlex.split(command) if command else ["lmp"]
    if ranks > 1:
        words = ["mpirun", "-np", str(ranks), *words]
    # A virtual environment's programs are found whether or not it is active.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    for place in {0, 3 if ranks > 1 else 0}:
        found = shutil.which(words[place], path=path)
        if found is None:
            missing = f"cannot find the program {words[place]!r}. "
            raise LammpsError(missing + NOT_INSTALLED * (not command))
        words[place] = os.path.abspath(found)  # noqa: PTH100, since a link's own name can matter
    return words


def has_finished(folder: Path) -> bool:
    return (folder / CURVE).is_file() and LAST_WORDS in _screen(folder)


def run_deck(
    files: Mapping[str, str],
    folder: Path,
    command: list[str],
    progress: Callable[[float], None] = lambda share: None,
) -> np.ndarray:
    """`[rows, 4]`: relative density, axial and radial stress, and contacts a particle."""
    same = all(_text(folder / name) == text for name, text in files.items())
    if not (same and has_finished(folder)):
        write_files(folder, {SCREEN: "", **files})
        steps = sum(map(int, re.findall(r"^run (\d+)", files[DECK], re.MULTILINE)))
        code = _follow(command, folder, lambda step: progress(step / steps))
        if code or not has_finished(folder):
            raise LammpsError(f"LAMMPS failed in {folder}: {_cause(folder, code)}")
    return read_run(folder)


def read_run(folder: Path) -> np.ndarray:
    table = np.loadtxt(folder / CURVE, delimiter=",", skiprows=1, ndmin=2)
    if not np.isfinite(table).all():
        raise LammpsError(f"LAMMPS failed in {folder}: its stresses are not finite")
    return table


def _follow(command: list[str], folder: Path, at_step: Callable[[int], None]) -> int:
    """Run to the end and keep what is printed. An interruption here ends every rank too."""
    arguments = [*command, "-in", DECK, "-nocite", "-nonbuf"]
    with (
        (folder / SCREEN).open("w") as screen,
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
            for line in process.stdout or ():
                screen.write(line)
                if row := re.fullmatch(r"\s*(\d+)(\s+[-+.\de]+){4}\s*", line):
                    at_step(int(row[1]))
        except BaseException:
            _stop(process)
            raise
    return process.returncode


def _stop(process: subprocess.Popen) -> None:
    if hasattr(os, "killpg"):
        os.killpg(process.pid, signal.SIGTERM)
    else:
        process.terminate()


def _cause(folder: Path, code: int) -> str:
    lines = [line.strip() for line in _screen(folder).splitlines() if line.strip()]
    errors = [line for line in lines if "error" in line.lower()]
    said = errors[0] if errors else f"it stopped early, with the exit code {code}"
    return f"{said}. Its output is in {SCREEN} there."


def _screen(folder: Path) -> str:
    return _text(folder / SCREEN) or ""


def _text(path: Path) -> str | None:
    return path.read_text(errors="replace") if path.is_file() else None

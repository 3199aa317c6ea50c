"""Run CalculiX on a deck, unless it has already been through that very deck."""

import os
import shutil
import subprocess
from enum import Enum, auto
from pathlib import Path

from mdr_jax.files import write_files

GIVING_UP = ("too many cutbacks", "increment size smaller than minimum", "max. # of increments")


class Outcome(Enum):
    FINISHED = auto()
    DIVERGED = auto()  # it gave up by itself; what it printed until then is sound
    BROKEN_OFF = auto()  # it was killed, crashed, refused the deck, or has not run


def run_calculix(deck: str, folder: Path) -> Outcome:
    """The printed results are in the folder's job.dat."""
    job, log = folder / "job.inp", folder / "log"
    same_deck = job.exists() and log.exists() and job.read_text() == deck
    if not same_deck or _outcome(log) is Outcome.BROKEN_OFF:
        if not shutil.which("ccx"):
            raise ValueError("CalculiX is not installed; on Debian, apt-get install calculix-ccx")
        write_files(folder, {"log": "", "job.inp": deck})
        with log.open("w") as file:
            one_core = os.environ | {"OMP_NUM_THREADS": "1"}
            subprocess.run(["ccx", "job"], cwd=folder, stdout=file, stderr=file, env=one_core)
    return _outcome(log)


def _outcome(log: Path) -> Outcome:
    text = log.read_text()
    if "Job finished" in text:
        return Outcome.FINISHED
    if any(message in text for message in GIVING_UP):
        return Outcome.DIVERGED
    return Outcome.BROKEN_OFF

"""Waiting for `mdr-jax powder`, in fresh processes, in units of `python -c "import jax"`."""

import importlib.resources
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.startup import COMMAND, seconds

EXAMPLE = (importlib.resources.files("mdr_jax") / "examples" / "press.csv").read_text().splitlines()
HEADING, ROWS = "\n".join(EXAMPLE[:6]), np.loadtxt(EXAMPLE[6:], delimiter=",")
ROUNDS = 3  # of the commands that compile nothing


def write_rows(path: Path, rows: np.ndarray) -> Path:
    np.savetxt(path, rows, "%.4f", ",", header=HEADING, comments="")
    return path


def long_record(rows: int, noise: float) -> np.ndarray:
    """The example with so many rows. `noise` adds filtered noise, as much hum, and three spikes."""
    index, generator = np.arange(rows), np.random.default_rng(0)
    smooth = np.array([np.convolve(np.pad(x, 2, "edge"), [0.2] * 5, "valid") for x in ROWS.T])
    columns = [np.interp(index, np.linspace(0, rows, len(ROWS)), x) for x in smooth]
    for load in columns[2:] if noise else ():
        filtered = np.convolve(generator.standard_normal(rows), np.ones(36) / 6, "same")
        load += noise * load.max() * (filtered + np.sin(index / 30))
        load[generator.integers(rows, size=3)] += load.max()
    return np.transpose(columns)


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        folder = Path(cache)
        tablets = [folder / f"{number}.csv" for number in range(50)]
        for number, path in enumerate(tablets):  # each has its own length and its own forces
            write_rows(path, ROWS[number:] * [1, 1, 1 + number / 500, 1 + number / 500])
        clean, noisy = (
            write_rows(folder / f"long{x}.csv", long_record(100_000, x)) for x in (0, 0.005)
        )
        shared = ["--compliance", "0.01mm/kN", "--out", folder / "out"]
        measure = [*COMMAND, "powder", "measures", *shared]
        fit = [*COMMAND, "powder", "fit", "--poisson-ratio", "0.3", *shared]
        repeated: dict[str, Sequence[object]] = {
            "import jax": [sys.executable, "-c", "import jax"],
            "measures of one tablet": [*measure, tablets[0]],
            "measures of 50 tablets of different lengths": [*measure, *tablets],
        }
        in_turn: dict[str, Sequence[object]] = {
            "the example's fit, with an empty cache": [*fit, "--example"],
            "the same again": [*fit, "--example"],
            "then with three other tablets": [*fit, *tablets[1:4]],
            "then with 100,000 clean rows": [*fit, clean],
            "the same with filtered noise, hum and spikes": [*fit, noisy],
        }
        times = {}
        for name, command in (repeated | in_turn).items():
            rounds = ROUNDS if name in repeated else 1
            least = times[name] = min(seconds([*map(str, command)], cache) for _ in range(rounds))
            print(f"  {name:52} {least:11.2f} s {least / times['import jax']:9.2f}", flush=True)

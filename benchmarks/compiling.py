"""Tracing and compiling a gradient through a die, in fresh processes, against the first release."""

import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from benchmarks.timing import report

ROOT, RELEASE, ROUNDS = Path(__file__).parents[1], "fa54b58", 3
PROGRAM = """
import time, jax, mdr_jax as mdr
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_enable_compilation_cache", False)
params, (path, multiplicity) = mdr.Params(1000.0, 0.3, 20.0), mdr.loading.die(0.3)[:2]
def total(path, params):
    return mdr.simulate(path, 1.0, params, multiplicity).force.sum()
function, argument = {}
start = time.perf_counter()
jax.jit(jax.grad(function)).lower(argument).compile()
print(time.perf_counter() - start)
"""
GRADIENTS = {
    "every parameter": "lambda p: total(path, p), params",
    "the yield stress": "lambda y: total(path, params.replace(yield_stress=y)), 20.0",
    "the whole path": "lambda x: total(x, params), path",
}


def seconds(gradient: str, folder: Path | str) -> float:
    """The package is imported from `folder`, since that is the working directory."""
    command = [sys.executable, "-c", PROGRAM.format(gradient)]
    return float(subprocess.check_output(command, cwd=folder))


def main() -> None:
    archive = subprocess.run(["git", "archive", RELEASE, "mdr_jax"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"  skipped: this copy has no git history with {RELEASE}")
        return
    with tempfile.TemporaryDirectory() as released:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(released, filter="data")
        for name, gradient in GRADIENTS.items():
            turns = [(seconds(gradient, released), seconds(gradient, ROOT)) for _ in range(ROUNDS)]
            before, now = map(min, zip(*turns, strict=True))
            report({f"in {name}: {RELEASE}": before, "  this copy": now}, "s", 1)

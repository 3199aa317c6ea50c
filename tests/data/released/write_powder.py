"""Writes the powder files beside it. Run it in an empty folder, with commit d0564e3."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import mdr_jax as mdr

SWEEP = (
    "sweep --loading powder --youngs-modulus 1GPa --poisson-ratio 0.3 --confinement-ratio 0.35 "
    "--vary yield_stress=10MPa,20MPa --outputs peak_stress --steps 4 --chunk-size 1"
)


def command(line):
    subprocess.run([sys.executable, "-m", "mdr_jax", *line.split()], check=True)


if __name__ == "__main__":
    command("powder fit --example --out fit")
    record = json.loads(Path("fit/fit.json").read_text())
    record["inputs"][0]["file"] = "press.csv"  # in place of the path where it was installed
    Path("powder_command.json").write_text(json.dumps(record, indent=2) + "\n")

    command(f"{SWEEP} --out out")
    shutil.move("out/sweep.zarr", "powder.zarr")
    Path("powder_as_read.json").write_text(json.dumps(mdr.open_sweep("powder.zarr").to_dict()))

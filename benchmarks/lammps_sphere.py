"""One sphere between two flats in real LAMMPS."""

import ctypes
import sys
from pathlib import Path

import numpy as np


def compress(pair_coeff: str, radius: float, path: np.ndarray, substeps: np.ndarray) -> np.ndarray:
    """The force at each δ_o of `path`, with LAMMPS's wall factor divided out."""
    # The wheels of LAMMPS and MPICH do not find each other by themselves.
    for library in Path(sys.prefix, "lib").glob("libmpi.*12*"):
        ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
    from lammps import lammps

    run = lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"])
    box, model = f"{-5 * radius} {5 * radius}", pair_coeff.removeprefix("pair_coeff * * ")
    run.commands_string(f"""
        atom_style sphere 1
        atom_modify map array
        comm_modify vel yes
        units si
        newton off
        boundary f f f
        neighbor {radius} nsq
        region box block {box} {box} {box}
        create_box 1 box
        create_atoms 1 single 0 0 0
        set atom 1 diameter {2 * radius} density 1000
        pair_style granular
        {pair_coeff}
        variable travel equal 0
    """)
    for sign, flat in ((1, "low"), (-1, "high")):
        run.commands_string(f"""
            variable {flat} equal {sign}*v_travel
            region {flat} plane 0 0 {-sign * radius} 0 0 {sign} side in move NULL NULL v_{flat}
            fix {flat} all wall/gran/region granular {model} region {flat} contacts
        """)
    run.command("run 0 post no")
    forces, start, now = [], 0.0, 0
    for end, steps in zip(path.tolist(), substeps.tolist(), strict=True):
        run.command(f"variable travel equal {start}+({end - start})*(step-{now})/{steps}")
        run.command(f"run {steps} pre no post no")
        forces.append(float(run.numpy.extract_fix("low", 1, 2)[0, 3]))
        start, now = end, now + steps
    run.close()
    return np.array(forces) / (1 + np.exp(10.7 * path / radius - 10))

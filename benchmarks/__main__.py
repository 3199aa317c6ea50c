"""`make bench`, or `python -m benchmarks kernel fits` for some of it."""

import os
import platform
import sys

import jax

from benchmarks import (
    compiling,
    confined,
    dem,
    explorer,
    fits,
    histories,
    kernel,
    powder,
    press,
    repeats,
    startup,
    sweeps,
)

PARTS = {
    "kernel": kernel,
    "histories": histories,
    "confined": confined,
    "powder": powder,
    "dem": dem,
    "compiling": compiling,
    "sweeps": sweeps,
    "fits": fits,
    "repeats": repeats,
    "explorer": explorer,
    "startup": startup,
    "press": press,
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"The parts are {', '.join(PARTS)}.")
    jax.config.update("jax_enable_x64", True)
    print(
        f"JAX {jax.__version__} on {jax.default_backend()}, "
        f"{os.cpu_count()} {platform.machine()} cores"
    )
    for name in sys.argv[1:] or PARTS:
        print(f"\n{PARTS[name].__doc__}")
        PARTS[name].main()

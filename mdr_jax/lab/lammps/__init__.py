"""Input for the DEM program LAMMPS, and runs of it.

- `line` writes a material as the `pair_coeff` line of a user's own script.
- `deck` writes a complete input deck that presses a powder.
- `packing` places the particles of that deck, and `turns` chooses its history of density.
- `runner` runs a deck, and reads the curve that it writes.
"""

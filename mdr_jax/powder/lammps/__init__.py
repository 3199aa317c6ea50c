"""The many particles, in LAMMPS: a packing, the deck that presses it, and runs of that deck."""

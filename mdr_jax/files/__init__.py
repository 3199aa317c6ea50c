"""Files in and out: curves, units, saved fits and lines for LAMMPS."""

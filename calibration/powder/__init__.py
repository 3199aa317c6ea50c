"""The LAMMPS campaign on packings, and the study that fits the surrogate's constants to it."""

"""The LAMMPS campaign on packings, and the study that fits the packing constants to it."""

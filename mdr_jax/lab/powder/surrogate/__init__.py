"""The surrogate of a powder: a fast regression that stands in for a DEM simulation in LAMMPS.

It follows four representative particles. Each is surrounded by 24 rigid flats, which stand for its
possible neighbours. The symbols and equation numbers in this folder are those of
`docs/equations/surrogate.md`, and lengths are in units of the mean initial radius R_o.

- `constants` holds the fitted constants, and `packing` computes the packing parameters from them.
- `neighbours` places the flats and moves them as the powder is pressed.
- `stress` turns the forces on the flats into the stress in the powder.
- `compaction` joins these parts into `mdr.powder.compact`.
- `measures` computes Heckel's constants and other measures of any compaction curve.
"""

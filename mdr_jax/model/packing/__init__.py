"""A powder as a few particles, each among weighted flats that stand for its possible neighbours.

`docs/powder-model.md` explains the formulas. Lengths are in the mean radius R_o.
"""

"""A powder as a few particles, each among weighted flats that stand for its possible neighbours.

`docs/powder.md` explains the formulas. Lengths are in the mean radius R_o.
"""

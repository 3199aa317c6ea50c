"""The refined model for a confined particle, whose contacts interact while its pores close.

It is a regression on finite-element (FEM) runs. The numbers in brackets are those of the equations
in `docs/equations/refined.md`, and `c` always holds the fitted constants. Lengths are in units of
the initial radius R_o, and stresses in units of the plane-strain modulus E*.

In each load step, `solver.py` calls three modules in turn:

- `motion.py` moves the flats, and lets the particle grow and bulge.
- `shape.py` describes the shape that plastic flow has left.
- `forces.py` gives each contact its own force, and adds that of the hydrostatic stress.

`response.py` joins the last two. `outcome.py` summarises a finished history, and `packed.py` does
for the spheres of a packing what `solver.py` does for one. An imprint is the flattened patch that a
flat has made at its greatest overlap. The cell is the polyhedron that the planes of the imprints
enclose, and a contact's face is its side of that polyhedron.
"""

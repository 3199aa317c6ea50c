"""The mechanics that every model is built from.

A particle is a sphere of initial radius R_o, pressed by rigid planes that are called flats.
`docs/glossary.md` defines the symbols, and `docs/equations/model.md` and `docs/equations/bulk.md`
give the equations.

- One contact: `material`, `indenter`, `adhesion` and `response`.
- A particle: `state`, `cell`, `observation`, `solver` and `separate_contacts`.
- The growth of its radius: `volume`, `load_step`, `growth` and `growth_alike`.
- Its bulk response: `confinement` and `bulk`.
- Two spheres, and those of a packing: `pairing`, `packed` and `packed_growth`.
"""

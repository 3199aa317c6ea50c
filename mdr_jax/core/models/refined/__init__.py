"""The refined model, which is a regression on finite-element (FEM) runs.

`law.py` has the law of a contact between two flats, whose equations are in `docs/refined.md`.
`confined/` has the interacting contacts of a confined particle, whose equations are in
`docs/confined.md`. `model.py` joins the two into a `Model`.
"""

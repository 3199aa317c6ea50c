"""The refined model, which is a regression on finite-element (FEM) runs.

`law.py` has the law of a contact between two flats, `confined/` has the interacting contacts of a
confined particle, and `model.py` joins the two into a `Model`. `docs/equations/refined.md` has the
equations.
"""

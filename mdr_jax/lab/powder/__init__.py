"""Fitting a material to the records of a press that compacts a powder. Start at `fit.py`."""

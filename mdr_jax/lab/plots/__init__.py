"""The figures, whose public functions `mdr_jax/plots.py` gathers."""

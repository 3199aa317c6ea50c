"""Sweeps whose points are powders."""

"""Fitting a material to tests in which a machine presses a single particle between flats.

A flat is a rigid plane, such as a platen, a punch or a die wall. Start reading at `fit.py`.
"""

"""Calibration of the model against measured or computed curves."""

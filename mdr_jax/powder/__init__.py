"""Powders."""

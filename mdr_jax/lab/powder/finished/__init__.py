"""Finished tablets, which have left the die and been weighed, measured and broken."""

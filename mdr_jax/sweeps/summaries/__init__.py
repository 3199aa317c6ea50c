"""Single numbers that sum a history up, most of them about an unloading that it need not have.

`isolated.py` and `crowded.py` offer the same functions, each for its own kind of particle.
"""

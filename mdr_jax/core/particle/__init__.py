"""The functions that users call to simulate one contact, one particle or a pair of particles.

`contact.py` has the law of one contact, and `stepping.py` follows a particle through a load
history. `pair.py` does that for two unequal spheres, and `loading.py` makes common load paths.
"""

from . import loading as loading

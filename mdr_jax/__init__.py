"""A differentiable contact model for adhesive elastic-plastic particles.

The model is that of Zunker & Kamrin, J. Mech. Phys. Solids (2024), doi:10.1016/j.jmps.2023.105492,
which the package calls "the paper". `mdr.refined` replaces its formulas for a yielded contact with
a regression on finite-element results.

Describe a material with `mdr.Params`. Then `mdr.force` gives the force on one contact,
`mdr.simulate` and `mdr.step` follow a particle through a load history, and `mdr.fit` finds the
parameters that reproduce a measured curve. Any consistent units will do, and compression is
positive. `docs/glossary.md` defines the symbols and the terms.
"""

import lazy_loader

from mdr_jax.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

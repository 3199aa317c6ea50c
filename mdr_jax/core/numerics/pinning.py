"""`pinned`, which makes XLA keep a value in memory, and all its derivatives too.

`stored` does that for the value alone. In a long chain of kernels, each kernel would then compute
the derivative of the whole chain again, which makes a packing's Jacobian fifty times slower. Only a
primitive can be linear for JAX, as the identity is, and yet be a division for XLA.
"""

from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

from mdr_jax.core.numerics.arithmetic import stored

_PINNED = Primitive("pinned")


def pinned(x: Array) -> Array:
    """Return x unchanged."""
    return _PINNED.bind(x)


_PINNED.def_impl(lambda x: x)
_PINNED.def_abstract_eval(lambda x: x)
ad.deflinear2(_PINNED, lambda cotangent, _: [pinned(cotangent)])
batching.primitive_batchers[_PINNED] = lambda values, axes: (pinned(*values), axes[0])
mlir.register_lowering(_PINNED, mlir.lower_fun(stored, multiple_results=False))

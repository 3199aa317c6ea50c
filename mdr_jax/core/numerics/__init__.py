"""Pytrees, root finding, derivative rules and loops. Nothing here knows about contact mechanics.

These modules use a few terms of JAX:

- A pytree is a nested container of arrays, and the arrays are its leaves.
- A traced value is the placeholder that stands for a number under `jit`, `vmap` or `grad`. An
  ordinary number is called concrete.
- A batch is the set of particles or contacts that `vmap` computes together.
- XLA is JAX's compiler. It fuses array operations into loops of machine code, called kernels. Every
  further kernel costs another pass through memory.
- Forward mode carries a tangent, which is a small change of the inputs, through a computation.
  Reverse mode, which `grad` uses, stores intermediate values and then works backward.
"""

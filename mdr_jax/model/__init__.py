"""The contact model: pure JAX, with no input or output."""

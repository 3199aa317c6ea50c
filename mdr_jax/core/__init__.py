"""The contact model, in pure JAX. Start at `particle/contact.py`, which computes a force."""

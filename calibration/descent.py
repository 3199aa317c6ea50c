"""Least squares by optax's L-BFGS, and the writing of constants, for the studies that fit them."""

from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from mdr_jax.files import write_files


def descent(residuals: Callable[..., Any], iterations: int) -> Callable[..., tuple[Any, float]]:
    """`improve(values, *held)`, which gives better values for `residuals`, and their loss.

    It works in coordinates z in which the Gauss-Newton Hessian starts as the identity.
    """
    optimizer = optax.lbfgs()
    linearise = jax.jit(jax.jacfwd(lambda *x: (residuals(*x),) * 2, has_aux=True))

    @jax.jit
    def descend(z: Any, state: Any, origin: Any, axes: Any, *held: Any) -> tuple[Any, Any]:
        def loss(z: Any) -> Any:
            return jnp.sum(residuals(origin + axes @ z, *held) ** 2) / 2

        value, gradient = (optax.tree.get(state, name) for name in ("value", "grad"))
        change, state = optimizer.update(
            gradient, state, z, value=value, grad=gradient, value_fn=loss
        )
        return z + change, state

    def improve(values: Any, *held: Any) -> tuple[Any, float]:
        jacobian, misfit = map(np.asarray, linearise(values, *held))
        axes, z = np.linalg.inv(np.linalg.cholesky(jacobian.T @ jacobian)).T, np.zeros(len(values))
        state = optax.tree.set(
            optimizer.init(z), value=misfit @ misfit / 2, grad=misfit @ jacobian @ axes
        )
        for _ in range(iterations):
            z, state = jax.device_get(descend(z, jax.device_get(state), values, axes, *held))
        return values + axes @ z, float(optax.tree.get(state, "value"))

    return improve


def write_constants(module: ModuleType, constants: Any) -> None:
    values, kind = constants._asdict(), type(constants).__name__
    lines = "".join(f"    {name}={value:.5g},\n" for name, value in values.items())
    replace_fitted(module, f"FITTED = {kind}(\n{lines})\n", list(values.values()))


def replace_fitted(module: ModuleType, assignment: str, values: Any) -> None:
    """Replace the `FITTED` that ends a module."""
    if not np.isfinite(values).all():
        raise RuntimeError("the fit diverged; the shipped constants are unchanged")
    path = Path(str(module.__file__))
    declaration = path.read_text().partition("\nFITTED")[0]
    write_files(path.parent, {path.name: f"{declaration}\n{assignment}"})
    print(f"Wrote {path}")

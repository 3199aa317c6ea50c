"""`make test-device`: JAX's default device in both precisions, against the CPU in float64.

It needs only JAX, NumPy, SciPy, jaxtyping, lazy-loader and pytest. The times are reported and never
judged.
"""

import functools
import time

import jax
import numpy as np
import pytest

from tests.device.cases import CASES

CPU, DEFAULT = jax.devices("cpu")[0], jax.devices()[0]


@functools.cache
def computed(name, device, dtype):
    """The result, and the seconds that it takes once it is compiled."""
    with jax.default_device(device), jax.enable_x64(dtype == "float64"):
        function, arguments = jax.jit(CASES[name].function), CASES[name].arguments()
        arguments = jax.device_put(arguments, device)
        result, seconds = jax.block_until_ready(function(*arguments)), []
        while sum(seconds) < 0.5:
            start = time.perf_counter()
            jax.block_until_ready(function(*arguments))
            seconds.append(time.perf_counter() - start)
    assert result.devices() == {device} and result.dtype == dtype
    return np.asarray(result), min(seconds)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("name", CASES)
def test_the_default_device_agrees_with_the_cpu(name, dtype, record_property):
    if DEFAULT == CPU and dtype == "float64":
        pytest.skip("the default device is the CPU, which would be compared with itself")
    expected, _ = computed(name, CPU, "float64")
    (found, seconds), (_, on_cpu) = computed(name, DEFAULT, dtype), computed(name, CPU, dtype)
    error = abs(found - expected).max() / abs(expected).max()
    figures = f"{error:9.1e} {1e3 * seconds:12.3f} {1e3 * on_cpu:12.3f} {on_cpu / seconds:9.3g}"
    record_property("row", f"{name:9} {dtype} {figures}")
    assert error < CASES[name].tolerances[dtype == "float32"]

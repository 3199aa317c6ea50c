"""Timing and reporting."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import jax


def best_times(
    work: Mapping[str, Callable[[], Any]], rounds: int, repeats: int = 2
) -> dict[str, float]:
    """The least time of each. They take turns, so all meet the same machine."""
    best = dict.fromkeys(work, float("inf"))
    for _ in range(rounds):
        for name, function in work.items():
            for _ in range(repeats):
                start = time.perf_counter()
                jax.block_until_ready(function())
                best[name] = min(best[name], time.perf_counter() - start)
    return best


def compiled(name: str, function: Callable, *arguments: Any) -> Callable[[], Any]:
    """`function` on these arguments, compiled now, with the time that took printed."""
    start, arguments = time.perf_counter(), jax.device_put(arguments)
    executable = jax.jit(function).lower(*arguments).compile()
    print(f"  compiling {name}: {time.perf_counter() - start:.1f} s", flush=True)
    return lambda: executable(*arguments)


def report(times: Mapping[str, float], unit: str, per_second: float) -> None:
    """Each time, and how many times as fast it is as the first."""
    peer = next(iter(times.values()))
    for name, seconds in times.items():
        print(f"  {name:52} {seconds * per_second:11.2f} {unit} {peer / seconds:9.3g}×", flush=True)

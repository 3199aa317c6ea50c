"""A pytest plugin that counts compiled programs, and fails a run that needs too many.

Compiling is most of the tests' time. All workers, subprocesses and notebooks keep their programs in
one cache on disk, and JAX notes there when each was last used. So the count covers them all, and is
the same whether the cache began empty or not. A program counts by its size, which depends far less
on the machine than its time does.
"""

import os
import time
from collections import Counter
from pathlib import Path

import jax
import pytest

import mdr_jax as mdr
from tests.helpers import SOONER

CACHE = Path(__file__).parents[1] / "build" / "jax-cache"
SETTINGS = {
    "jax_compilation_cache_dir": str(CACHE),
    "jax_compilation_cache_max_size": 2**30,  # only a bounded cache notes the times of use
    "jax_persistent_cache_min_compile_time_secs": 0.0,
    "jax_persistent_cache_min_entry_size_bytes": 10_000,  # a smaller one takes under 0.2 s or so
}
FOUND_OR_STORED = "/jax/compilation_cache/cache_hits", "/jax/compilation_cache/cache_misses"
STARTED = time.time()


def pytest_addoption(parser):
    parser.addoption("--budget", type=int, help="fail if more programs than this are compiled")
    parser.addoption("--programs", action="store_true", help="list the programs of each test")


def pytest_configure(config):
    if config.option.markexpr != "manual" and "XLA_FLAGS" not in os.environ:
        os.environ["XLA_FLAGS"] = " ".join(f"--{x}={y}".lower() for x, y in SOONER.items())
    for name, value in SETTINGS.items():
        os.environ[name.upper()] = str(value)
        jax.config.update(name, value)
    mdr.use_cache()  # so that a fit has the same program in Python as in a command


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    def listen(event, **_):
        if event in FOUND_OR_STORED:
            item.user_properties.append(("program", event))

    jax.monitoring.register_event_listener(listen)
    try:
        return (yield)
    finally:
        jax.monitoring.unregister_event_listener(listen)


def programs_used():
    return sum(mark.stat().st_mtime >= STARTED for mark in CACHE.glob("*-atime"))


def is_over_budget(config):
    return config.option.budget is not None and programs_used() > config.option.budget


def pytest_sessionfinish(session):
    if is_over_budget(session.config) and not hasattr(session.config, "workerinput"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_terminal_summary(terminalreporter, config):
    is_over = is_over_budget(config)
    if is_over or config.option.programs:
        by_test = Counter()
        for report in terminalreporter.getreports(""):
            if report.when == "teardown":
                by_test[report.nodeid.partition("[")[0]] += len(report.user_properties)
        terminalreporter.section("programs that each test was the first in its worker to need")
        for test, count in (+by_test).most_common():
            terminalreporter.line(f"{count:3} {test}")
    verdict = f", which is over the budget of {config.option.budget}" if is_over else ""
    terminalreporter.line(f"{programs_used()} compiled programs{verdict}", red=is_over)

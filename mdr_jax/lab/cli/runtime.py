"""The setting in which every command runs.

`running` turns on double precision, prints warnings plainly, and turns errors into a message and an
exit code. It also starts the cache on disk that spares later runs the tracing and compiling.
`while_compiling` hides the time of other work behind that of a compilation.
"""

import contextlib
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import jax

from mdr_jax.cache import use_cache
from mdr_jax.fitting.least_squares import programs
from mdr_jax.lab.cli.console import Terminal, complain, option_names, say
from mdr_jax.lab.cli.groups import by_name

NO_SOUND_RESULT, BAD_INPUT = 1, 2  # exit codes
# The steps of JAX that can take long, by the names of their events.
STEPS = {
    "/jax/core/compile/jaxpr_trace_duration": "tracing",
    "/jax/core/compile/jaxpr_to_mlir_module_duration": "lowering",
    "/jax/core/compile/backend_compile_duration": "compiling",
}
TICK = 0.5  # seconds between updates on a terminal
TICKS_A_LINE = 10  # elsewhere, as in a log


class NoSoundResult(Exception):
    """The input was good and the work was done, but the outcome must not be relied on."""


@contextlib.contextmanager
def running(options: Any) -> Iterator[None]:
    """The context of a command with these options. It exits the process after an expected error."""
    token, kept_before = option_names.set(by_name(options)), programs.keep_in(None)
    try:
        use_cache()
        with jax.enable_x64(True), warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            yield
    except NoSoundResult as failure:
        complain(str(failure))
        sys.exit(NO_SOUND_RESULT)
    except (ValueError, OSError, MemoryError) as error:
        complain(cause_of(error))
        sys.exit(BAD_INPUT)
    finally:
        option_names.reset(token)
        programs.keep_in(kept_before)


def cause_of(error: Exception) -> str:
    """An error as one message for the user. A MemoryError has no text of its own."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) or "out of memory"


@contextlib.contextmanager
def while_compiling(task: Callable[[], object]) -> Iterator[None]:
    """Do a task in another thread, starting when XLA begins to compile, and wait for it at the end.

    Python has nothing else to do during a compilation, so the task then costs little time.
    """
    worker, first = threading.Thread(target=task), threading.Lock()

    def listen(event: str, **details: object) -> None:
        if event.endswith("compile_requests_use_cache") and first.acquire(blocking=False):
            worker.start()

    jax.monitoring.register_event_listener(listen)
    try:
        yield
    finally:
        if worker.ident is not None:
            worker.join()
        jax.monitoring.unregister_event_listener(listen)


def _show_warning(message: Warning | str, *where: object, **more: object) -> None:
    say(f"Warning: {message}")


class Spinner:
    """A line of text that is animated on a terminal. Elsewhere, only JAX's steps get more lines."""

    def __init__(self, text: str) -> None:
        self.text, self.start, self.terminal = text, time.monotonic(), Terminal(stderr=True)
        self.status = self.terminal.status(text)
        self.steps: list[str] = []  # those in progress, one within another

    def update(self, text: str) -> None:
        self.text = text
        self.status.update(text)

    def step_begins(self, event: str, value: float, **details: object) -> None:
        if event in STEPS:
            self.steps.append(STEPS[event])

    def step_ends(self, event: str, duration_secs: float, **details: object) -> None:
        if event in STEPS:
            del self.steps[-1:]

    def tick_until(self, finished: threading.Event) -> None:
        ticks = 0
        while not finished.wait(TICK):
            ticks, step = ticks + 1, "".join(self.steps[:1])
            line = f"{self.text}: {step} a program, {time.monotonic() - self.start:.0f} s so far"
            self.status.update(line if step else self.text)
            if step and not self.terminal.is_terminal and ticks % TICKS_A_LINE == 0:
                self.terminal.print(line, soft_wrap=True)


@contextlib.contextmanager
def spinner(text: str) -> Iterator[Spinner]:
    shown, finished = Spinner(text), threading.Event()
    if not shown.terminal.is_terminal:
        shown.terminal.print(text, soft_wrap=True)
    clock = threading.Thread(target=shown.tick_until, args=[finished], daemon=True)
    jax.monitoring.register_scalar_listener(shown.step_begins)
    jax.monitoring.register_event_duration_secs_listener(shown.step_ends)
    clock.start()
    try:
        with shown.status:
            yield shown
    finally:
        finished.set()
        clock.join()
        jax.monitoring.unregister_scalar_listener(shown.step_begins)
        jax.monitoring.unregister_event_duration_listener(shown.step_ends)

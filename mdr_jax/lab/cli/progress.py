"""Shows that a command is at work, and for how long JAX has been preparing a program."""

import contextlib
import threading
import time
from collections.abc import Iterator

import jax

from mdr_jax.lab.cli.console import Terminal

# The steps of JAX that can take long, by the names of their events.
STEPS = {
    "/jax/core/compile/jaxpr_trace_duration": "tracing",
    "/jax/core/compile/jaxpr_to_mlir_module_duration": "lowering",
    "/jax/core/compile/backend_compile_duration": "compiling",
}
TICK = 0.5  # seconds between updates on a terminal
TICKS_A_LINE = 10  # elsewhere, as in a log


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

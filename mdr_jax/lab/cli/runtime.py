"""The setting in which every command runs.

`running` turns on double precision, prints warnings plainly, and turns errors into a message and an
exit code. It also starts the cache on disk that spares later runs the tracing and compiling.
`while_compiling` hides the time of other work behind that of a compilation.
"""

import contextlib
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import jax

from mdr_jax.cache import use_cache
from mdr_jax.fitting.least_squares import programs
from mdr_jax.lab.cli.console import complain, option_names, say
from mdr_jax.lab.cli.groups import by_name

NO_SOUND_RESULT, BAD_INPUT = 1, 2  # exit codes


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

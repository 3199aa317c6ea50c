"""A child process that never outlives the work for which it was started."""

import contextlib
import os
import signal
import subprocess
import threading
from collections.abc import Iterator
from pathlib import Path

GRACE = 5  # seconds in which a process may end by itself, as a launcher that cancels its job does
# By default these end Python at once, without any cleaning up. Windows lacks the second.
ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextlib.contextmanager
def running(arguments: list[str], folder: Path) -> Iterator[subprocess.Popen]:
    """Start a program in a folder, and wait for it at the end. All that it prints is in `stdout`.

    After an error, an interruption or one of the `ENDING_SIGNALS`, it is stopped instead, together
    with any MPI ranks.
    """
    with (
        _exiting_on_signals(),
        subprocess.Popen(
            arguments,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,
        ) as process,
    ):
        try:
            yield process
            process.wait()
        except BaseException:
            _stop(process)
            raise


def _stop(process: subprocess.Popen) -> None:
    if not hasattr(os, "killpg"):
        process.terminate()
        return
    # macOS refuses to signal a group in which only ended processes are left.
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGTERM)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(GRACE)
        os.killpg(process.pid, signal.SIGKILL)


@contextlib.contextmanager
def _exiting_on_signals() -> Iterator[None]:
    """Turn the `ENDING_SIGNALS` into a `SystemExit`, unless they are handled or ignored already."""

    def exit_cleanly(number: int, frame: object) -> None:
        raise SystemExit(128 + number)  # the shell's code for a process that a signal has ended

    can_handle = threading.current_thread() is threading.main_thread()
    unhandled = [x for x in ENDING_SIGNALS if can_handle and signal.getsignal(x) == signal.SIG_DFL]
    for number in unhandled:
        signal.signal(number, exit_cleanly)
    try:
        yield
    finally:
        for number in unhandled:
            signal.signal(number, signal.SIG_DFL)

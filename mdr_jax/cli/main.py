"""The `mdr-jax` command."""

import contextlib
import os
import sys

import jax
import platformdirs
import typer

from mdr_jax.cli.console import complain
from mdr_jax.cli.fit import fit
from mdr_jax.cli.simulate import simulate
from mdr_jax.cli.sweep import sweep
from mdr_jax.cli.validity import validity

app = typer.Typer(
    help="A differentiable contact model for adhesive elastic-plastic particles.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (fit, simulate, sweep, validity):
    app.command()(command)


def main(arguments: list[str] | None = None) -> None:
    """Exits with 1 for a fit that did not converge, and with 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy console has no µ or δ
            stream.reconfigure(errors="replace")
    _cache_compilations()
    try:
        with jax.enable_x64(True):
            app(arguments, prog_name="mdr-jax")
    except (ValueError, OSError, MemoryError) as error:
        named = isinstance(error, OSError) and error.filename
        complain(f"{error.filename}: {error.strerror}" if named else str(error) or "out of memory")  # type: ignore[union-attr]
        sys.exit(2)


def _cache_compilations() -> None:
    """The cache holds code that will be run, so it is private to the user."""
    if jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return
    with contextlib.suppress(OSError):
        folder = platformdirs.user_cache_path("mdr-jax")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)

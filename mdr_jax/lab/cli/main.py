"""The `mdr-jax` command. Each subcommand imports its own work, and JAX, only when it runs."""

import atexit
import contextlib
import gc
import importlib
import sys
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from mdr_jax.lab.cli.groups import with_options
from mdr_jax.lab.cli.options import FitOptions, SimulateOptions, SweepOptions, ValidityOptions
from mdr_jax.lab.cli.powder_options import (
    PowderFitOptions,
    PowderMeasuresOptions,
    PowderSimulateOptions,
)
from mdr_jax.version import __version__

app = typer.Typer(
    help="A differentiable contact model for adhesive elastic-plastic particles.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
powder = typer.Typer(
    help="Measure, fit and simulate pressed powders and their tablets.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
app.add_typer(powder, name="powder")


def _show_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"mdr-jax {__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Typer needs this function for options that belong to no command."""


@app.command()
@with_options
def fit(options: FitOptions) -> None:
    """Fit a material to force-displacement curves. Free parameters need no starting value."""
    _run("fit", options)


@app.command()
@with_options
def simulate(options: SimulateOptions) -> None:
    """Compress one particle, and write its history as a table and a plot."""
    _run("simulate", options)


@app.command()
@with_options
def sweep(options: SweepOptions) -> None:
    """Simulate many materials and loadings. The same command resumes a sweep that was killed."""
    _run("sweep", options)


@app.command()
@with_options
def validity(options: ValidityOptions) -> None:
    """Say whether the model covers a material and its adhesion, and if not, why."""
    _run("validity", options)


@powder.command("measures")
@with_options
def powder_measures(options: PowderMeasuresOptions) -> None:
    """Measure a press's records or finished tablets without a fit: Heckel, Ryshkewitch and more."""
    _run("powder_measures", options)


@powder.command("fit")
@with_options
def powder_fit(options: PowderFitOptions) -> None:
    """Find a powder's hardening curve from a press's records, finished tablets, or both."""
    _run("powder_fit", options)


@powder.command("simulate")
@with_options
def powder_simulate(options: PowderSimulateOptions) -> None:
    """Press a powder or a blend, and write its curves or its tablets as a table and a plot."""
    _run("powder_simulate", options)


def main(arguments: list[str] | None = None) -> None:
    """Run the command. It exits with 1 if the result cannot be relied on, and 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy console has no µ or δ
            stream.reconfigure(errors="replace")
    app(arguments, prog_name="mdr-jax")


def _run(command: str, options: Any) -> None:
    """Call `run(options)` in the module of that name."""
    with _seldom_collecting_garbage():
        from mdr_jax.lab.cli.runtime import running

        with running(options):
            importlib.import_module(f"mdr_jax.lab.cli.{command}").run(options)


@contextlib.contextmanager
def _seldom_collecting_garbage() -> Iterator[None]:
    """Run the garbage collector only rarely, which saves time.

    Importing and tracing make many objects that stay alive, and Python would scan them in vain.
    """
    usual = gc.get_threshold()
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)  # nor need it scan them on the way out
    try:
        yield
    finally:
        gc.set_threshold(*usual)

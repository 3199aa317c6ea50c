"""Talking to the terminal. Text from users' files is never taken for markup or control codes."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.status import Status
from rich.table import Table


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def say(text: str = "") -> None:
    _console().print(_printable(text), soft_wrap=True)


def complain(text: str) -> None:
    _console(stderr=True).print(f"Error: {_printable(text)}", style="red", soft_wrap=True)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*map(_printable, row))
    _console().print(table)


def spinner(text: str) -> Status:
    """A live line on a terminal, and one plain line elsewhere."""
    console = _console(stderr=True)
    if not console.is_terminal:
        console.print(text)
    return console.status(text)

"""Prints to the terminal. Text from users' files is never taken for markup or control codes."""

import os
import re
from collections.abc import Collection, Iterable, Sequence
from contextvars import ContextVar

from rich import box
from rich.console import Console
from rich.table import Table

from mdr_jax.core.parameters import flag

# A keyword in backticks, perhaps with a value, as in `sheet` or `specimen='all'`
KEYWORD = re.compile(r"`(?P<name>\w+)(?:='?(?P<value>[^`']*)'?)?`")
SUBJECT = re.compile(r"^(?P<name>\w+)(?= must )")  # as in "radius must be positive"
OTHER_NAMES = {  # the keywords whose options have another name
    "displacement_range": "range",
    "multiplicity": "flats",
    "command": "lammps_command",
    "fit_each": "each",
}
option_names: ContextVar[Collection[str]] = ContextVar("option_names", default=())


class Terminal(Console):
    def __init__(self, stderr: bool = False) -> None:
        super().__init__(stderr=stderr, markup=False, highlight=False, emoji=False)

    def on_broken_pipe(self) -> None:
        """Go on silently if nobody reads, as after `| head`, so that the results are written."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())
        self.quiet = True


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def _with_options(text: str) -> str:
    """Replace the Python keywords in a message by the running command's options.

    So "`specimen='all'`" becomes "--specimen all". A keyword without such an option is left alone.
    """

    def option(match: re.Match[str]) -> str:
        name = OTHER_NAMES.get(match["name"], match["name"])
        if name not in option_names.get():
            return match[0]
        return f"{flag(name)} {match.groupdict().get('value') or ''}".strip()

    return SUBJECT.sub(option, KEYWORD.sub(option, text))


def say(text: str = "") -> None:
    Terminal().print(_printable(_with_options(text)), soft_wrap=True)


def complain(text: str) -> None:
    message = _printable(_with_options(text))
    Terminal(stderr=True).print(f"Error: {message}", style="red", soft_wrap=True)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*map(_printable, row))
    Terminal().print(table)

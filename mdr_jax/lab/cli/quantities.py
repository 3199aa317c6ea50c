"""Parses the numbers and names in options.

One rule holds for units. Either every quantity in a command and its files has a unit, and all are
converted to SI, or none has, and all are taken to be in one consistent system.
"""

import re
from collections.abc import Sequence
from typing import Any

from mdr_jax.core.parameters import flag
from mdr_jax.lab.reports.saved import Input
from mdr_jax.lab.units import kind_of, parse_quantity


def split_names(text: str) -> list[str]:
    """The names in a list such as "youngs-modulus, yield_stress", with underscores for hyphens."""
    return [name.strip().replace("-", "_") for name in text.split(",") if name.strip()]


class Quantities:
    """Parses quantities, and checks that either all of them have units or none has.

    Unless a file has decided which, the first quantity that is not zero does.

    Attributes:
        is_si: Whether quantities have units, or None while that is undecided.
        source: The file or option that decided it, for error messages.
        remedy: Further advice for the error about a unit where a bare number is needed.
    """

    def __init__(self, is_si: bool | None = None, source: str = "", remedy: str = "") -> None:
        self.is_si, self.source, self.remedy = is_si, source, remedy

    def parse(self, name: str, text: Any, where: str | None = None) -> float:
        """The value of the parameter `name`, in SI if it has a unit.

        Errors name the option `where`, which by default is the option for `name`.
        """
        where, kind = where or flag(name), kind_of(name)
        if kind is None:
            return _plain_number(text, where)
        value, has_unit = parse_quantity(str(text), kind, where)
        if value == 0:
            return value
        if self.is_si is None:
            self.is_si, self.source = has_unit, f"{where} {text}"
        elif self.is_si and not has_unit:
            raise ValueError(
                f"{self.source} has units, so {where} {text} needs a unit of {kind} too"
            )
        elif has_unit and not self.is_si:
            raise ValueError(
                f"{self.source} has no units, so {where} must be a bare number{self.remedy}"
            )
        return value

    def parse_list(self, name: str, text: str, where: str | None = None) -> list[float]:
        return [self.parse(name, each, where) for each in text.split(",")]

    def parse_depth(self, text: str, radius: float) -> float:
        """A length, or a number of radii such as 0.3R."""
        if re.search(r"[\d.] ?R$", text):
            return radius * _plain_number(text[:-1], "--depth")
        return self.parse("depth", text)

    def parse_range(self, name: str, text: str | None) -> tuple[float, float] | None:
        if text is None:
            return None
        low, high = (self.parse(name, end) for end in ends_of(text, flag(name)))
        return low, high

    def parse_bound(self, text: str) -> tuple[str, tuple[float | None, float | None]]:
        """The name and the limits in a text such as "yield_stress=10MPa:30MPa"."""
        name, _, limits = text.partition("=")
        ends = ends_of(limits or text, "--bounds", "NAME=LOW:HIGH; either end may be empty")
        low, high = (self.parse(name, x, "--bounds") if x else None for x in ends)
        return name, (low, high)

    def follow(self, is_si: bool, source: str) -> None:
        """Adopt a file's choice of units or none. Anything that was parsed earlier must agree."""
        if self.is_si not in (None, is_si):
            raise ValueError(f"{self.source} and {source} must both have units, or neither")
        self.is_si, self.source = is_si, source


def _plain_number(text: Any, where: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{where}: {text!r} is not a plain number") from None


def ends_of(text: str, where: str, form: str = "LOW:HIGH") -> list[str]:
    if text.count(":") != 1:
        raise ValueError(f"{where} {text!r} must be {form}")
    return text.split(":")


def quantities_of(files: Sequence[Input], unit_options: str) -> tuple[Quantities, list[str]]:
    """A parser for the options that go with these files, and an error message for each file.

    The message is empty unless that file lacks units while another has them. It then recommends the
    `unit_options`.
    """
    leader = next((file for file in files if file.is_si), files[0])
    faults = [
        f"{file.path} has no units, though other files do: give {unit_options}"
        * (leader.is_si and not file.is_si)
        for file in files
    ]
    remedy = f"; or name the file's units with {unit_options}"
    return Quantities(leader.is_si, str(leader.path), remedy), faults

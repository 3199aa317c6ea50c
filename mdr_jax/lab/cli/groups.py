"""Lets a command take its options as one dataclass, which Typer cannot do by itself.

Such a dataclass is called a *group*. Each of its fields is either an option or another group, so
that commands can have options in common. An option's help is its entry under "Attributes" in the
docstring of its group.
"""

import copy
import dataclasses
import inspect
import re
import typing
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, TypeVar, get_args

import typer

from mdr_jax.core.parameters import flag

T = TypeVar("T")
SWITCH = "a flag that has no --no- form"
ENTRY = re.compile(r"^    (\w+): (.*?)(?=^    \w|\Z)", re.MULTILINE | re.DOTALL)


def with_options(command: Callable[[T], None]) -> Callable[..., None]:
    """Wrap `command(options)` in a function with a keyword for each option, as Typer needs."""
    (only_argument,) = inspect.signature(command).parameters.values()
    group = only_argument.annotation

    def flat_command(**values: Any) -> None:
        command(_assembled(group, values))

    flat_command.__name__, flat_command.__doc__ = command.__name__, command.__doc__
    flat_command.__signature__ = inspect.Signature(list(_keywords(group)))  # type: ignore[attr-defined]
    return flat_command


def by_name(group: Any) -> dict[str, Any]:
    """The value of every option in a group and in the groups inside it."""
    values: dict[str, Any] = {}
    for name, value in vars(group).items():
        values |= by_name(value) if dataclasses.is_dataclass(value) else {name: value}
    return values


def _keywords(group: Any) -> Iterator[inspect.Parameter]:
    """A parameter for Typer, with its help, for each option in a group and in those inside it."""
    entries = [
        entry for each in group.__mro__ for entry in ENTRY.findall(inspect.getdoc(each) or "")
    ]
    texts = {name: " ".join(text.split()) for name, text in entries}
    for name, parameter in inspect.signature(group).parameters.items():
        annotation = parameter.annotation
        if dataclasses.is_dataclass(annotation):
            yield from _keywords(annotation)
            continue
        is_annotated = typing.get_origin(annotation) is Annotated
        kind, info = get_args(annotation) if is_annotated else (annotation, typer.Option())
        info = typer.Option(flag(name)) if info is SWITCH else copy.copy(info)
        info.help = texts.get(name, info.help)
        yield parameter.replace(annotation=Annotated[kind, info])


def _assembled(group: Any, values: Mapping[str, Any]) -> Any:
    """Build a group, and the groups inside it, from the values of all the options by name."""

    def value_of(field: dataclasses.Field) -> Any:
        is_group = dataclasses.is_dataclass(field.type)
        return _assembled(field.type, values) if is_group else values[field.name]

    return group(**{field.name: value_of(field) for field in dataclasses.fields(group)})

"""Prints the interface of the release that it is run with: `interface-COMMIT.json` beside it."""

import enum
import inspect
import json
import re
import typing

import typer

import mdr_jax as mdr
from mdr_jax.lab.cli.main import app

# Users receive these, and never build them.
RESULTS = {
    *("Assembly", "Cleaned", "Compaction", "Contact", "Contacts", "Equilibrium", "Fields"),
    *("FitResult", "Forces", "History", "MadeTablets", "Measures", "PackingCurve", "PairHistory"),
    *("PairState", "PowderFit", "Profiles", "PullOff", "Snapshot", "State", "Validity"),
}


def public_objects():
    """What users call, among the names in every `__all__`."""
    for name in mdr.__all__:
        value = getattr(mdr, name)
        members = {f"{name}.{x}": getattr(value, x) for x in getattr(value, "__all__", ())}
        yield from (
            x for x in (members or {name: value}).items() if x[0].split(".")[-1] not in RESULTS
        )


def arguments(function):
    """The name, the kind and the default of each. Only a plain default is written out."""

    def default(value):
        is_plain = isinstance(value, int | float | str | tuple | None)
        return (
            "required"
            if value is inspect.Parameter.empty
            else repr(value)
            if is_plain
            else "object"
        )

    return [
        [x.name, x.kind.name, default(x.default)]
        for x in inspect.signature(function).parameters.values()
    ]


def describe(value):
    if inspect.isclass(value) and issubclass(value, enum.Enum):
        return {"members": {member.name: member.value for member in value}}
    return {"arguments": arguments(value)}


def commands(app, path="mdr-jax"):
    """Each option's flags, its default, its type, and the values that it is limited to."""
    for group in app.registered_groups:
        yield from commands(group.typer_instance, f"{path} {group.name}")
    built = typer.main.get_command(app).commands
    for command in app.registered_commands:
        name, options = command.name or command.callback.__name__, {}
        signature = inspect.signature(command.callback).parameters
        for option in built[name].params:
            default, annotation = signature[option.name].default, signature[option.name].annotation
            kind = str(typing.get_args(annotation)[0]).replace("pathlib._local", "pathlib")
            choices = re.findall(r"'([\w-]+)'", kind) if "Literal" in kind else []
            words = (
                sorted(set(re.findall(r"bool|int|float|str|list|Path", kind)))
                if not choices
                else []
            )
            options[" ".join([*option.opts, *option.secondary_opts])] = [
                repr(default),
                words,
                choices,
            ]
        yield f"{path} {name}", {"options": options}


def interface():
    names = {path: describe(value) for path, value in public_objects() if callable(value)}
    return names | dict(commands(app))


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in interface().items())
    print("{\n" + ",\n".join(lines) + "\n}")

"""The generated reference: a page for each public module, and one for the command line.

The names come from `__all__`, and are shown as users write them, such as `mdr.powder.fit`. Autodoc
is not used, because it would show the internal module in which a result's class is defined.
"""

import dataclasses
import enum
import functools
import inspect
import re
import textwrap
import typing
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import typer
from docstrings import to_rst
from sphinx.ext.napoleon import Config, GoogleDocstring

import mdr_jax
from mdr_jax.lab.cli.main import app

NAPOLEON = Config(
    napoleon_use_rtype=False, napoleon_custom_sections=[("Attributes", "params_style")]
)
RESULTS = """Functions of the package return objects of these classes, or hold them in their \
results. You never need to import or construct them."""
COMMANDS = "These are the options that `--help` lists for each command."


def reference_pages() -> dict[str, str]:
    """The reStructuredText of each page, by the name of its file. The names sort the pages."""
    pages = {}
    for prefix, module in public_modules().items():
        names = [name for name in public_objects() if name.rpartition(".")[0] == prefix]
        entries = (entry(name, public_objects()[name]) for name in names)
        pages[prefix] = page(f"``{prefix}``", docstring(module), *entries)
    results = (entry(cls.__name__, cls) for cls in result_classes())
    pages["results"] = page("Other result classes", RESULTS, *results)
    commands = command_sections("mdr-jax", typer.main.get_command(app))
    pages["shell"] = page("Command-line options", to_rst(COMMANDS), *commands)
    return pages


def page(title: str, *parts: str) -> str:
    return "\n\n".join([f"{title}\n{'=' * len(title)}", *parts]) + "\n"


@functools.cache
def public_modules() -> dict[str, ModuleType]:
    members = {f"mdr.{name}": getattr(mdr_jax, name) for name in mdr_jax.__all__}
    return {"mdr": mdr_jax} | {name: x for name, x in members.items() if inspect.ismodule(x)}


@functools.cache
def public_objects() -> dict[str, Any]:
    return {
        f"{prefix}.{name}": getattr(module, name)
        for prefix, module in public_modules().items()
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name))
        if not inspect.ismodule(getattr(module, name))
    }


@functools.cache
def result_classes() -> list[type]:
    """The classes without a public name that public functions return, or that results hold."""
    public = list(public_objects().values())
    pending = [returned_by(x) for x in public if not inspect.isclass(x)]
    found = set()
    while pending:
        hint = pending.pop()
        pending += typing.get_args(hint)
        if inspect.isclass(hint) and is_ours(hint) and fields_of(hint) and hint not in found:
            found.add(hint)
            for base in hint.__mro__:
                pending += inspect.get_annotations(base).values()
    unnamed = (cls for cls in found if not any(cls is x for x in public))
    return sorted(unnamed, key=lambda cls: cls.__name__)


def returned_by(function: Any) -> Any:
    return getattr(function, "__annotations__", {}).get("return")


def is_ours(cls: type) -> bool:
    return cls.__module__.partition(".")[0] == mdr_jax.__name__


def fields_of(cls: type) -> list[str]:
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls) if not field.name.startswith("_")]
    return list(cls.__members__ if issubclass(cls, enum.Enum) else getattr(cls, "_fields", ()))


def entry(name: str, thing: Any) -> str:
    """A function, a class with its members, or a constant."""
    if not callable(thing):
        return directive("data", name, "")
    if not inspect.isclass(thing):
        return directive("function", name + signature(thing), docstring(thing) + link_to(thing))
    arguments = "" if issubclass(thing, enum.Enum) or "." not in name else signature(thing)
    body = [docstring(thing), unlisted_fields(thing), *members(thing)]
    return directive("class", name + arguments, "\n\n".join(body))


def directive(kind: str, heading: str, body: str) -> str:
    return f".. py:{kind}:: {heading}\n\n{textwrap.indent(body, '   ')}"


def link_to(function: Any) -> str:
    """A link to the class that a function returns, if the reference describes that class."""
    names = [name for name, cls in classes().items() if cls is returned_by(function)]
    return f"\n\n:rtype: :py:class:`~{names[0]}`" if names else ""


@functools.cache
def classes() -> dict[str, type]:
    public = {name: x for name, x in public_objects().items() if inspect.isclass(x)}
    return public | {cls.__name__: cls for cls in result_classes()}


@functools.cache
def link_targets() -> dict[str, str]:
    """A class is linked by its bare name. A function needs `mdr.`, since `force` is a field too."""
    bare = {name.rpartition(".")[2]: name for name in classes()}
    return bare | {name: name for name in public_objects()}


def signature(function: Any) -> str:
    """The arguments and their defaults. The docstring describes their types, in words."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    return re.sub(r"<[^<>]*>", "...", str(inspect.Signature(parameters)))


def docstring(thing: Any) -> str:
    text = inspect.cleandoc(thing.__doc__ or "")
    if inspect.isclass(thing) and text.startswith(f"{thing.__name__}("):
        return ""  # Python made this one up from the fields
    return str(GoogleDocstring(to_rst(text, link_targets()), NAPOLEON))


def unlisted_fields(cls: type) -> str:
    """Name the fields that the class's own docstring leaves out, such as inherited ones."""
    listed = re.findall(r"^\s+([\w, ]+):", cls.__doc__ or "", re.MULTILINE)
    described = {name.strip() for names in listed for name in names.split(",")}
    rest = [f"``{name}``" for name in fields_of(cls) if name not in described]
    label = "Further fields" if len(rest) < len(fields_of(cls)) else "Fields"
    return f":{label}: {', '.join(rest)}" if rest else ""


def members(cls: type) -> Iterator[str]:
    """The properties and the documented methods, including those inherited within the package."""
    own = {k: v for base in cls.__mro__[::-1] if is_ours(base) for k, v in vars(base).items()}
    for name, member in sorted(own.items()):
        if name.startswith(("_", "tree_")) and name != "__call__":
            continue
        if isinstance(member, property | functools.cached_property):
            yield directive("property", name, docstring(member))
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            method = getattr(cls, name)
            if method.__doc__ and name not in fields_of(cls):
                yield directive("method", name + signature(method), docstring(method))


def command_sections(name: str, command: Any) -> Iterator[str]:
    """A section for each command, with its options as `--help` gives them."""
    if hasattr(command, "commands"):
        for word, subcommand in command.commands.items():
            yield from command_sections(f"{name} {word}", subcommand)
        return
    yield f"``{name}``\n{'-' * (len(name) + 4)}"
    yield to_rst(inspect.cleandoc(command.help or ""))
    context = command.context_class(command, info_name=name)
    rows = []
    for record in filter(None, (option.get_help_record(context) for option in command.params)):
        usage, meaning = (" ".join(text.split()) for text in record)
        rows += [f"   * - ``{usage}``", f"     - {to_rst(meaning)}"]
    yield "\n".join([".. list-table::", "   :class: options", "", *rows])

"""A cache on disk of the programs that JAX traces from Python functions.

JAX's own cache saves the time of compiling. JAX must still trace a function to find its entry in
that cache, and tracing is the longest part of a small fit. This cache saves the tracing too. It is
off until `keep_in` names a folder.
"""

import contextlib
import dataclasses
import functools
import hashlib
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import jax

from mdr_jax.core.numerics.backend import tuning

T = TypeVar("T")

MAX_PROGRAMS = 100  # of about 0.1 MB each; beyond this, the least recently used are deleted
OWN_PACKAGES = ("mdr_jax", "jax", "numpy", "builtins")
_folder: Path | None = None


def keep_in(folder: Path | None) -> Path | None:
    """Make `call` keep its programs in `folder`, or nowhere if it is None. Return the last one."""
    global _folder
    previous, _folder = _folder, folder
    return previous


def call(function: Callable[..., T], *arguments: Any, is_brief: bool = False) -> T:
    """Return `function(*arguments)`, through the cache if that is on.

    The function must be jitted, and `jax.export` must be able to serialise its result. A program is
    identified by this package's source and by the `repr` of the static parts of its arguments. One
    that holds a user's own code is therefore not kept, since a change in that would go unnoticed.
    One that `is_brief` runs for much less time than it compiles, and is optimised less.
    """
    options = tuple(tuning().brief_options.items()) if is_brief else ()
    leaves, structure = jax.tree.flatten(arguments)
    if _folder is None or not _is_own_structure(structure):
        return _jit(function, options)(*arguments)
    return _program(_folder, function, structure, tuple(map(jax.typeof, leaves)), options)(*leaves)


@functools.cache
def _jit(function: Callable, options: tuple) -> Callable:
    return jax.jit(function, compiler_options=dict(options)) if options else function


@functools.lru_cache(maxsize=256)
def _is_own_structure(structure: Any) -> bool:
    return _is_own(structure.node_data()) and all(map(_is_own_structure, structure.children()))


def _is_own(part: Any) -> bool:
    """Whether a static part of a pytree holds no class or function from outside this package."""
    definition = part if isinstance(part, type) or inspect.isroutine(part) else type(part)
    if str(definition.__module__).split(".")[0] not in OWN_PACKAGES:
        return False
    if isinstance(part, tuple | list):
        return all(map(_is_own, part))
    if dataclasses.is_dataclass(part) and not isinstance(part, type):
        return all(map(_is_own, vars(part).values()))
    return not hasattr(part, "__wrapped__") or _is_own(part.__wrapped__)


@functools.cache
def _program(
    folder: Path, function: Callable, structure: Any, types: tuple, options: tuple
) -> Callable:
    """Load the program from its file, or else trace and save it. It takes the pytrees' leaves.

    A newly traced program is also restored from its serialised form, so that JAX's own cache sees
    the same program as it will in later runs.
    """
    identity = (_source_digest(), jax.__version__, jax.default_backend(), function.__name__)
    key = hashlib.sha256(repr((identity, structure, types)).encode()).hexdigest()
    if (saved := _read(folder / key)) is not None:
        return jax.jit(
            jax.export.deserialize(bytearray(saved)).call, compiler_options=dict(options)
        )

    def of_leaves(*leaves: jax.Array) -> Any:
        return function(*jax.tree.unflatten(structure, leaves))

    shapes = (jax.ShapeDtypeStruct(x.shape, x.dtype, weak_type=x.weak_type) for x in types)
    program = jax.export.export(jax.jit(of_leaves))(*shapes).serialize()
    with contextlib.suppress(OSError):  # a full disk only costs time
        _write(folder / key, bytes(program))
    return jax.jit(jax.export.deserialize(program).call, compiler_options=dict(options))


def _read(file: Path) -> bytes | None:
    """Return the program in a file, or None if the file is missing or damaged.

    The file holds the SHA-256 digest of the program, followed by the program itself.
    """
    try:
        content = file.read_bytes()
        os.utime(file)
    except OSError:
        return None
    digest, program = content[:32], content[32:]
    return program if hashlib.sha256(program).digest() == digest else None


def _write(file: Path, program: bytes) -> None:
    file.parent.mkdir(exist_ok=True)
    file.write_bytes(hashlib.sha256(program).digest() + program)
    newest_first = sorted(file.parent.iterdir(), key=lambda path: -path.stat().st_mtime)
    for old in newest_first[MAX_PROGRAMS:]:
        old.unlink(missing_ok=True)


@functools.cache
def _source_digest() -> str:
    """A hash of the package's source, so that no program is reused after the code has changed."""
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()

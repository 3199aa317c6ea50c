"""Keeps what a user has edited in a deck when a new deck is written in its place.

The first line of each of a deck's files is a comment, which ends with a checksum of the file. A
file that no longer matches it has been edited.
"""

import hashlib
import itertools
import re
import warnings
from collections.abc import Mapping
from pathlib import Path

from mdr_jax.io.output import write_files

CHECKSUM = re.compile(r" \(checksum [0-9a-f]{8}\)")


def with_checksum(text: str) -> str:
    first, rest = text.split("\n", 1)
    return f"{first} (checksum {hashlib.sha256(text.encode()).hexdigest()[:8]})\n{rest}"


def write_keeping_edits(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write files as `write_files` does, but keep a copy of any edited deck, and warn of that."""
    edited = [name for name, new in files.items() if _is_deck(new) and _is_edited(folder / name)]
    copies = {name: _unused_name(folder, name) for name in edited}
    old = {copy: (folder / name).read_bytes() for name, copy in copies.items()}
    write_files(folder, {**old, **files})
    for name, copy in copies.items():
        message = (
            f"{folder / name} differed from what was last written there, and is kept as {copy}"
        )
        warnings.warn(message, stacklevel=3)


def _is_deck(content: str | bytes) -> bool:
    return isinstance(content, str) and bool(CHECKSUM.search(content.partition("\n")[0]))


def _is_edited(file: Path) -> bool:
    text = file.read_text("utf-8", errors="replace") if file.is_file() else ""
    return bool(text) and ("\n" not in text or with_checksum(CHECKSUM.sub("", text, 1)) != text)


def _unused_name(folder: Path, name: str) -> str:
    names = (f"{name}.edited{number if number > 1 else ''}" for number in itertools.count(1))
    return next(name for name in names if not (folder / name).exists())

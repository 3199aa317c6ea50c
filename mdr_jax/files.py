"""Writes result files, so that none is lost or left half written. It imports nothing slow."""

import contextlib
import filecmp
import itertools
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

Contents = Mapping[str, str | bytes | Iterable[str]]  # of each file, by its name
FAILED_FOLDER = "unconverged"  # the subfolder of the results that takes every failed fit


def write_files(folder: Path, contents: Contents) -> None:
    """Write files whole or not at all, in place of any that have their names."""
    with _drafted(folder, contents):
        pass


def write_results(folder: Path, contents: Contents) -> None:
    """Write files as `write_files` does, and lose none that was there.

    The same inputs give the same bytes. So an existing file is replaced only if it equals the new
    one, which is to say that it is our own unedited output from these inputs.
    """
    with _drafted(folder, contents) as drafts:
        present = (file for file in drafts if file.exists())
        set_aside([file for file in present if not filecmp.cmp(file, drafts[file], shallow=False)])


def set_aside(files: Sequence[Path]) -> None:
    """Rename files, all with the first prefix that leaves every other file alone, and say so."""
    prefixes = (f"earlier-{n}-" if n > 1 else "earlier-" for n in itertools.count(1))
    choices = ([file.with_name(prefix + file.name) for file in files] for prefix in prefixes)
    places = next(each for each in choices if not any(map(os.path.lexists, each)))
    for file, place in zip(files, places, strict=True):
        file.rename(place)
        message = f"{file} was edited, or is not from these inputs, so it is kept as {place.name}"
        warnings.warn(message, stacklevel=4)


@contextlib.contextmanager
def _drafted(folder: Path, contents: Contents) -> Iterator[dict[Path, Path]]:
    """Write every file under a temporary name, yield those names, and then rename all in order."""
    folder.mkdir(parents=True, exist_ok=True)
    drafts = {folder / name: folder / f".{name}.{os.getpid()}.part" for name in contents}
    try:
        for (final, draft), content in zip(drafts.items(), contents.values(), strict=True):
            if final.is_dir():
                raise ValueError(f"{final} is a folder")
            with draft.open("wb") as file:
                for piece in [content] if isinstance(content, str | bytes) else content:
                    file.write(piece.encode(errors="replace") if isinstance(piece, str) else piece)
                file.flush()
                os.fsync(file.fileno())
        yield drafts
        for final, draft in drafts.items():
            draft.replace(final)
    except OSError as error:  # that of a full disk names no file, and others name the draft
        raise OSError(error.errno, error.strerror or str(error), str(final)) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def check_destination(
    folder: Path, names: Iterable[str | Path], inputs: Iterable[Path] = ()
) -> None:
    """Raise an error if `folder` is not writable, or if one of `names` in it is an input file.

    Commands call this before they start their work, so that nobody waits for a result in vain.
    """
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise ValueError(f"`out`: cannot write into {existing}, which must be a writable folder")
    places = {(folder / name).resolve() for name in names}
    if clashes := places & {with_home(path).resolve() for path in inputs}:
        raise ValueError(f"`out`: the results would overwrite the input {min(clashes)}")


def with_home(path: str | os.PathLike[str]) -> Path:
    """The path with a leading `~` replaced by the home folder.

    `Path.expanduser` is not used, because it would raise an error for a file named like "~draft".
    """
    return Path(os.path.expanduser(path))  # noqa: PTH111

"""`mdr.use_cache`, which keeps compiled programs on disk for later runs."""

import contextlib
import importlib
import os
import time
from pathlib import Path

import jax
import platformdirs
from jax.experimental.compilation_cache import compilation_cache

from mdr_jax.files import with_home
from mdr_jax.fitting.least_squares import programs

MAX_BYTES = 200 * 2**20  # of the package's own folder; beyond it, the least recently used code goes
LAST_CHECK = ".checked"  # a file whose time says which entries are known to be whole
ZSTANDARD = b"\x28\xb5\x2f\xfd"  # how an entry in that format begins


def use_cache(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep compiled programs on disk, as the `mdr-jax` command does, so that later runs are fast.

    It turns on JAX's persistent compilation cache for the whole process, and also saves the tracing
    of fits with the built-in models. Damaged entries are deleted, so that they are compiled again.
    The folder holds code that will be run, so nobody else should be able to write to it.

    Args:
        folder: where to keep the programs. By default it is the folder that JAX has been given, as
            by `JAX_COMPILATION_CACHE_DIR`, or else `mdr-jax` in the user's folder for caches. It is
            created if need be.

    Returns:
        The folder, or None if there is no local folder that can be written to.
    """
    own = platformdirs.user_cache_path("mdr-jax")
    given = jax.config.jax_compilation_cache_dir  # type: ignore[attr-defined]
    if folder is None and "://" in (given or ""):  # JAX alone can reach a remote one
        return None
    place = with_home(folder or given or own)
    with contextlib.suppress(OSError):
        place.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not (place.is_dir() and os.access(place, os.W_OK)):
        return None
    with contextlib.suppress(OSError):  # such as a full disk, or an entry that another run deletes
        _drop_damaged_entries(place)
    if not given or with_home(given) != place:  # the user's own cache keeps its settings
        if place == own:
            _drop_undated_entries(place)
        jax.config.update("jax_compilation_cache_dir", str(place))
        jax.config.update("jax_compilation_cache_max_size", MAX_BYTES if place == own else -1)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
        compilation_cache.reset_cache()  # JAX reads these settings only at its first compilation
    programs.keep_in(place / "traced")
    return place


def _drop_undated_entries(folder: Path) -> None:
    """Delete the cache's entries that have no record of when they were last used.

    A cache without a size limit keeps no such records, and JAX cannot enforce a limit on a folder
    in which any is missing.
    """
    for entry in folder.glob("*-cache"):
        if not entry.with_name(entry.name.removesuffix("cache") + "atime").exists():
            entry.unlink(missing_ok=True)


def _drop_damaged_entries(folder: Path) -> None:
    """Delete the entries that a full disk or a killed run has cut short. JAX never replaces one."""
    stamp, now = folder / LAST_CHECK, time.time()
    checked = stamp.stat().st_mtime if stamp.exists() else 0.0
    for entry in folder.glob("jit_*-cache"):
        if entry.stat().st_ctime >= checked and not _is_whole(entry.read_bytes()):
            entry.unlink(missing_ok=True)
    stamp.touch()
    os.utime(stamp, (now - 2, now - 2))  # some file systems keep times only to two seconds


def _is_whole(entry: bytes) -> bool:
    """Whether an entry can be decompressed. JAX uses Zstandard if Python has it, or else zlib."""
    formats = ("compression.zstd", "zstandard") if entry.startswith(ZSTANDARD) else ("zlib",)
    for name in formats:
        try:
            importlib.import_module(name).decompress(entry)
        except ImportError:
            continue
        except Exception:  # each library has its own class of error
            return False
    return True

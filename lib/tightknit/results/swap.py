"""Replacing a folder so that neither a kill, a refused request nor a rival writer can lose both copies.

A writer builds the new contents in a draft beside the folder, and checks them there. Where a folder is renamed in one
step, two renames then swap the contents. On an object store the files are copied into the folder, and the old ones
deleted afterwards.

Either way, a writer keeps a whole copy in its draft from before its first change to the folder until it has seen the
folder whole after its last one. Readers fall back on that copy, so there is no lock that could go stale.
"""

import os
import random
import re
import time
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import NamedTuple

from pyspark.sql import SparkSession

from tightknit.errors import InputError, StoreError, printable, quoted
from tightknit.platform.faults import FILE_ERRORS, explaining, is_missing, is_replaced
from tightknit.platform.files import Location, PathLike
from tightknit.platform.locate import locate
from tightknit.readers.formats import refuse_to_write_in
from tightknit.results.drafts import (
    begin_swap,
    discard,
    drafting,
    drafts,
    files_in_transit,
    is_abandoned,
    tell_rival,
)

SUCCESS = "_SUCCESS"

_LITTER = re.compile(r"(.*/)?(\..*\.crc|\.DS_Store|Thumbs\.db|\.report\.html\.[0-9a-f]{32})")
_ATTEMPTS = 20
_COPIES_AT_ONCE = 8


class Kind(NamedTuple):
    """What a folder is to hold. `own_files` lists those that an earlier one in the same place vouches for."""

    name: str
    own_files: Callable[[Location], Collection[str]]
    is_whole: Callable[[Location], bool]


def result_folder(spark: SparkSession, path: PathLike) -> Location:
    """The folder that a user's `path` names. A local link is followed, so that it outlives a swap of its target."""
    folder = locate(spark, path)
    local = folder.local
    return locate(spark, f"file:{local.resolve()}") if local and os.path.islink(local) else folder


def destination(spark: SparkSession, path: PathLike) -> Location:
    """The folder that `path` names, if it is one that could be swapped."""
    folder = result_folder(spark, path)
    folder.check_writable()
    local = folder.local
    if folder.is_root or (local and (os.path.ismount(local) or os.path.realpath(local) == os.getcwd())):
        what = "the working folder or a mount point" if local else "the root of a bucket or file system"
        raise InputError(f"{printable(path)} is {what}, so it cannot be replaced as a whole. Name a folder inside it.")
    if local:
        nearest = next(parent for parent in local.parents if os.path.exists(parent))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
            raise InputError(f"Cannot write to {printable(path)}: {printable(nearest)} is not a writable folder.")
    with explaining(f"Cannot write to {printable(path)}"):
        refuse_to_write_in(folder)
    return folder


def replaceable_files(folder: Location, kind: Kind) -> dict[str, int]:
    """The files in `folder`, with their sizes. Raises if tightknit did not write them all."""
    # Another writer may replace the folder while we list it, so a file counts as foreign only if it is so twice.
    suspects: set[str] = set()
    for _ in range(_ATTEMPTS):
        files = _sizes(folder)
        if list(files) == [folder.name] and not folder.is_folder() and folder.exists():
            raise InputError(f"{folder.shown} is a file. Name a new folder, or an earlier {kind.name}.")
        foreign = {name for name in files if not is_litter(name)}
        for vouched in (kind.own_files, files_in_transit):
            foreign -= set(vouched(folder) if foreign else ())
        if not foreign:
            return files
        if twice := foreign & suspects:
            raise InputError(
                f"{folder.shown} holds {quoted(min(twice))}, which is not part of a tightknit {kind.name}, "
                "so it is left as it is. Name another folder, or move that away."
            )
        suspects = foreign
    raise _contest_error(folder)


@contextmanager
def replacing(folder: Location, kind: Kind) -> Iterator[Location]:
    """Give a new folder to fill, which then takes the place of `folder`."""
    replaceable_files(folder, kind)
    with drafting(folder) as draft:
        new = draft / f"new-{uuid.uuid4().hex[:8]}"
        yield new
        old, files = replaceable_files(folder, kind), _sizes(new)
        if not kind.is_whole(new):
            raise OSError(f"the draft {new.shown} was changed or removed while it was written")
        # Chosen before the swap, since a draft that is abandoned after it may hold the only copy of this result.
        abandoned = [other for other in drafts(folder) if is_abandoned(other)]
        begin_swap(draft, [*old, *files])
        if folder.renames_atomically:
            _swap_by_renaming(folder, draft, new)
        else:
            _swap_by_copying(folder, kind, new, files)
            for rival in drafts(folder):
                if rival.name not in (other.name for other in (draft, *abandoned)):
                    tell_rival(rival, files)
        for other in abandoned:
            discard(other)


def is_litter(name: str) -> bool:
    """Whether a file is a checksum, or a file manager's."""
    return bool(_LITTER.fullmatch(name))


def _swap_by_renaming(folder: Location, draft: Location, new: Location) -> None:
    for attempt in range(_ATTEMPTS):
        old = draft / f"old-{attempt}"
        try:
            if folder.exists():
                folder.move_to(old)
            if new.move_to(folder):
                return
        except BaseException:
            with suppress(*FILE_ERRORS):
                old.move_to(folder)
            raise
    raise _contest_error(folder)


def _swap_by_copying(folder: Location, kind: Kind, new: Location, files: Mapping[str, int]) -> None:
    """Make `folder` equal to `new`, and again if a rival has changed it meanwhile."""
    # No two writers give a Parquet file the same name, so its size tells that it is there. The others are compared.
    parts = {name: size for name, size in files.items() if name.endswith(".parquet")}
    others = {
        name: (new / name).read_bytes() if files[name] else b""
        for name in sorted(files.keys() - parts.keys())
        if not is_litter(name)
    }
    for attempt in range(_ATTEMPTS):
        present = _sizes(folder)
        if SUCCESS in present:  # Other tools take it to mean that the folder is whole.
            (folder / SUCCESS).delete()
        missing = (name for name, size in parts.items() if present.get(name) != size)
        _for_each(missing, lambda name: (new / name).copy_to(folder / name))
        present = replaceable_files(folder, kind)
        if parts.items() <= present.items():
            for name in sorted(others.keys() - {SUCCESS}, key=lambda name: name.endswith(".json")):
                (folder / name).write_bytes(others[name])
            stale = (name for name in present.keys() - files.keys() if not is_litter(name))
            _for_each(stale, lambda name: (folder / name).delete())
            if SUCCESS in others:
                (folder / SUCCESS).write_bytes(b"")
            if _holds_only(folder, parts, others):
                return
        time.sleep(random.uniform(0, min(0.25 * 2**attempt, 10)))  # So that one of two rivals gets ahead.
    raise _contest_error(folder)


def _holds_only(folder: Location, parts: Mapping[str, int], others: Mapping[str, bytes]) -> bool:
    present = {name: size for name, size in _sizes(folder).items() if not is_litter(name)}
    if present != {**parts, **{name: len(data) for name, data in others.items()}}:
        return False
    try:
        return all((folder / name).read_bytes() == data for name, data in others.items() if data)
    except FILE_ERRORS as error:
        if is_missing(error) or is_replaced(error):
            return False
        raise


def _for_each(names: Iterable[str], action: Callable[[str], None]) -> None:
    with ThreadPoolExecutor(_COPIES_AT_ONCE) as pool:
        list(pool.map(action, names))


def _sizes(folder: Location) -> dict[str, int]:
    return {file.name: file.size for file in folder.files()}


def _contest_error(folder: Location) -> StoreError:
    return StoreError(f"Other writers keep changing {folder.shown}. Run again once they have finished.")

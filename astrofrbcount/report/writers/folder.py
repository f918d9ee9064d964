"""Write a set of files into a folder: all of them, or none."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from ..._core.display import listing
from ...exceptions import InputError, ReportExistsError


def check_free(directory: Path, names: Iterable[str], overwrite: bool) -> None:
    """Refuse a folder in which writing these names would destroy something."""
    if os.path.lexists(directory) and not directory.is_dir():
        raise InputError(f"{directory} exists and is not a folder")
    present = [name for name in names if os.path.lexists(directory / name)]
    for name in present:
        if (directory / name).is_dir() and not (directory / name).is_symlink():
            raise InputError(f"{directory / name} is a folder, where a file has to be written")
    if present and not overwrite:
        raise ReportExistsError(
            f"{directory} already holds {listing(present, 3)}; choose another folder, or "
            "replace the report with overwrite=True (--overwrite)"
        )


def write_files(
    directory: Path, files: Mapping[str, bytes], overwrite: bool, stale: Iterable[str] = ()
) -> None:
    """Write ``files`` and remove those named in ``stale``; on any failure, restore the folder."""
    check_free(directory, files, overwrite)
    try:
        directory.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=directory))
        moves = []
        try:
            for name, content in files.items():
                (scratch / name).write_bytes(content)
            for name in (*files, *stale):
                if os.path.lexists(directory / name):
                    moves.append((directory / name, scratch / f"old-{name}"))
                    os.replace(*moves[-1])
                if name in files:
                    moves.append((scratch / name, directory / name))
                    os.replace(*moves[-1])
        except BaseException:
            # If this fails too, the scratch folder stays, and with it the old files.
            for source, target in reversed(moves):
                with suppress(FileNotFoundError):
                    os.rename(target, source)
            shutil.rmtree(scratch)
            raise
        shutil.rmtree(scratch)
    except OSError as error:
        raise InputError(f"cannot write to {directory}: {error.strerror or error}") from error

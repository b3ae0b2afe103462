"""Files as bytes, for workers that do not share the user's folders."""

from __future__ import annotations

import io
import os
import zipfile
from collections.abc import Iterable, Iterator

#: They pass through the memory of the worker, the scheduler and the run.
MAX_BYTES = 500_000_000


def packed(files: Iterable[tuple[str, str]]) -> bytes:
    """Zip files and folders, each given by its name in the archive and its path."""
    stream = io.BytesIO()
    options = {"compresslevel": 1, "strict_timestamps": False}
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, **options) as archive:  # type: ignore[call-overload]
        for name, path in files:
            if stream.tell() + os.path.getsize(path) > MAX_BYTES:
                raise ValueError(
                    f"with {name}, the files to send are past the limit of {MAX_BYTES:,} bytes"
                )
            archive.write(path, name)
    return stream.getvalue()


def packed_folder(folder: str) -> tuple[bytes, list[str]]:
    """Zip a folder, small files first. Also return the names of the files that did not fit."""
    kept, left_out, room = [], [], MAX_BYTES * 0.9
    for name, path in sorted(_contents(folder), key=lambda file: os.path.getsize(file[1])):
        room -= os.path.getsize(path)
        if room >= 0:
            kept.append((name, path))
        else:
            left_out.append(name)
    return packed(kept), left_out


def unpack(data: bytes, folder: str) -> None:
    """`ZipFile.extract` writes nothing outside the folder, and makes no links."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.infolist():
            path = archive.extract(member, folder)
            if not member.is_dir():
                os.chmod(path, (member.external_attr >> 16) & 0o777 | 0o600)


def _contents(folder: str) -> Iterator[tuple[str, str]]:
    """List a folder. A link counts as the file that it leads to, if that lies inside."""
    inside = os.path.join(os.path.realpath(folder), "")
    for parent, folders, files in os.walk(folder):
        for path in (os.path.join(parent, name) for name in (*folders, *files)):
            is_ordinary = os.path.isfile(path) or os.path.isdir(path)
            if is_ordinary and os.path.realpath(path).startswith(inside):
                yield os.path.relpath(path, folder), path

"""`load`, which leaves SQLite out of `import moels`."""

from __future__ import annotations

import os

from moels._checks import file_path
from moels._result import Result


def load(path: str | os.PathLike[str]) -> Result:
    """What a study file holds, also while a run is writing to it.

    Raises:
        ValueError: The file is damaged, of a newer format, or not a study.
    """
    from moels._study.loading import result_of
    from moels._study.reading import read

    return result_of(read(file_path("path", path)))

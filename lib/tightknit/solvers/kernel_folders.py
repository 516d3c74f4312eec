"""Where the machine code of compiled solvers is kept. Finding that out does not load Numba."""

import getpass
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

BUNDLED = Path(__file__).parent / "__pycache__" / "kernels"


def candidate_folders(numba_folder: str | None) -> Iterator[Path]:
    """In order of preference. `numba_folder` is the user's choice for Numba's own cache."""
    if numba_folder:
        yield Path(numba_folder, "tightknit")
    yield BUNDLED
    with suppress(RuntimeError):
        yield Path.home() / ".cache" / "tightknit" / "kernels"
    yield Path(
        tempfile.gettempdir(), f"tightknit-kernels-{os.getuid() if hasattr(os, 'getuid') else getpass.getuser()}"
    )


def kept_kernels() -> set[str]:
    """The names of the files of machine code on this machine. A new name means that a solver has been compiled."""
    names: set[str] = set()
    for folder in candidate_folders(os.environ.get("NUMBA_CACHE_DIR")):
        with suppress(OSError):
            names.update(name for name in os.listdir(folder) if name.endswith(".nbc"))
    return names

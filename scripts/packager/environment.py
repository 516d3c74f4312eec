"""The packed environment: our libraries, and a launcher that puts them in front of a machine's own Python.

Unlike a packed virtual environment, it does not depend on where that Python is installed.
"""

import compileall
import gzip
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
from importlib.metadata import distribution
from pathlib import Path

from packager import ROOT

PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"
PLATFORM = sysconfig.get_platform()
SITE = "site-packages"
STAMP = "libraries.txt"

_FROM_SPARK = {"pyspark", "py4j"}  # They must be the cluster's own.
_UNUSED = re.compile(r"\.\./|(numba|pandas|pyarrow|scipy)/(.*/)?tests/|pyarrow/(include|src)/")
_LIBRARIES = "libraries.tar.gz"

_LAUNCHER = """\
#!/bin/sh
# This machine's {python}, with the packages beside this script. TIGHTKNIT_PYTHON names it if it is not on the PATH.
python=${{TIGHTKNIT_PYTHON:-{python}}}
if ! command -v "$python" >/dev/null; then
    echo "error: this environment needs {python}, and $(hostname) has no $python. Set TIGHTKNIT_PYTHON." >&2
    exit 127
fi
here=$(cd "$(dirname "$0")/.." && pwd)
export PYTHONPATH="$here/{site}${{PYTHONPATH:+:$PYTHONPATH}}" PYTHONNOUSERSITE=1
{cpu}exec "$python" "$@"
"""
_GENERIC = "export NUMBA_CPU_NAME=generic  # The CPU that the packed solvers were compiled for.\n"


def pins() -> list[str]:
    """The libraries in requirements.txt that a cluster lacks, at the versions that are installed here."""
    names = re.findall(r"^[\w.-]+(?===)", (ROOT / "requirements.txt").read_text(), re.MULTILINE)
    return [f"{name}=={distribution(name).version}" for name in names if name not in _FROM_SPARK]


def pack_libraries(folder: Path) -> None:
    """Write the first part of the archive, from the installed libraries. It has no end mark, so more can follow."""
    (folder / STAMP).write_text("".join(f"{pin}\n" for pin in pins()))
    with gzip.open(folder / _LIBRARIES, "wb", compresslevel=1) as packed:
        archive = tarfile.TarFile(fileobj=packed, mode="w", dereference=True)  # Closing it would add the end mark.
        archive.add(folder / STAMP, STAMP, filter=_anonymous)
        for pin in pins():
            for file in distribution(pin.partition("==")[0]).files or ():
                if not _UNUSED.match(file.as_posix()) and Path(file.locate()).is_file():
                    archive.add(file.locate(), f"{SITE}/{file.as_posix()}", filter=_anonymous)


def write_launcher(folder: Path, cpu: str) -> None:
    launcher = folder / "bin" / "python"
    launcher.parent.mkdir()
    launcher.write_text(_LAUNCHER.format(python=PYTHON, site=SITE, cpu=_GENERIC if cpu == "generic" else ""))
    launcher.chmod(0o755)
    compileall.compile_dir(folder / SITE, quiet=1, ddir=SITE)


def assemble(libraries: Path, own: Path, out: Path) -> None:
    """Write environment.tar.gz for the executors, and the same unpacked, for a driver on the submitting machine."""
    draft = out / ".environment.tar.gz"
    shutil.copyfile(libraries / _LIBRARIES, draft)
    # Gzip streams may follow one another, so the libraries need not be compressed again.
    with gzip.open(draft, "ab") as packed, tarfile.open(fileobj=packed, mode="w|") as archive:
        for part in sorted(own.iterdir()):
            archive.add(part, part.name, filter=_anonymous)
    packed_path = draft.replace(out / "environment.tar.gz")

    unpacked = out / "environment"
    complete = (unpacked / "bin" / "python").exists()  # The launcher follows the libraries in the archive.
    if complete and (unpacked / STAMP).read_bytes() == (libraries / STAMP).read_bytes():
        for outdated in (unpacked / SITE).glob("tightknit*"):
            shutil.rmtree(outdated)
        shutil.copytree(own, unpacked, dirs_exist_ok=True)
    else:
        shutil.rmtree(unpacked, ignore_errors=True)
        unpacked.mkdir()
        subprocess.run(["tar", "-xzf", packed_path.resolve()], cwd=unpacked, check=True)


def _anonymous(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    """Owned by no one in particular, and readable by whichever user runs the executors."""
    entry.mode = 0o755 if entry.isdir() or entry.mode & 0o100 else 0o644
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    entry.mtime = int(entry.mtime)
    return entry

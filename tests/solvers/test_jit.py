import os
import shutil
import subprocess
import sys
from pathlib import Path

import tightknit
from tightknit.solvers.graph import Graph

PROGRAM = """
from tightknit.solvers import graph
print(graph.__file__, graph.Graph(3, [1], [2]).components().tolist(), sum(graph._components.stats.cache_hits.values()))
"""


def run_from(library, home):
    environment = {**os.environ, "PYTHONPATH": str(library), "HOME": str(home)}
    output = subprocess.run(
        [sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True, check=True
    ).stdout
    assert output.startswith(str(library))
    return output.split(".py ")[1].strip()


def test_compiled_kernels_travel_with_a_copy_of_the_package(tmp_path):
    Graph(1, [], []).components()
    shutil.copytree(Path(tightknit.__file__).parent, tmp_path / "lib" / "tightknit", copy_function=shutil.copyfile)
    assert run_from(tmp_path / "lib", tmp_path) == "[0, 1, 1] 1"


def test_kernels_in_a_zip_are_cached_too(tmp_path):
    shutil.copytree(
        Path(tightknit.__file__).parent, tmp_path / "lib" / "tightknit", ignore=shutil.ignore_patterns("__pycache__")
    )
    archive = shutil.make_archive(tmp_path / "package", "zip", tmp_path / "lib")
    assert [run_from(archive, tmp_path) for _ in range(2)] == ["[0, 1, 1] 0", "[0, 1, 1] 1"]

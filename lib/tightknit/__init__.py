"""Find the groups that matter in graphs too big for one machine.

The names in `__all__` are the public API. Every submodule is internal. The example in each function's help starts so:

    >>> import tightknit as tk
    >>> from pyspark.sql import SparkSession
    >>> spark = SparkSession.builder.getOrCreate()
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tightknit.errors import InputError as InputError
from tightknit.platform.versions import check_library

if TYPE_CHECKING:
    from tightknit.mining.anomaly import block_anomaly as block_anomaly
    from tightknit.mining.anomaly import dual_anomaly as dual_anomaly
    from tightknit.mining.anomaly import evolving_anomaly as evolving_anomaly
    from tightknit.mining.coherent import coherent as coherent
    from tightknit.mining.contrast import bounds as bounds
    from tightknit.mining.contrast import contrast as contrast
    from tightknit.mining.contrast import densest as densest
    from tightknit.mining.contrast import difference as difference
    from tightknit.mining.contrast.scan import scan as scan
    from tightknit.mining.hierarchy import hierarchy as hierarchy
    from tightknit.mining.partition import partition as partition
    from tightknit.mining.similar import similar as similar
    from tightknit.readers.api import read_edges as read_edges
    from tightknit.readers.example import read_example as read_example
    from tightknit.results.result import Result as Result
    from tightknit.results.result import read_result as read_result

__version__ = "0.1.0"

# Loaded on first use, so that `--help` does not wait for Spark, nor an executor for jobs that it does not run.
# `--help` lists the jobs in this order.
_HOMES = {
    "scan": "mining.contrast.scan",
    "contrast": "mining.contrast",
    "densest": "mining.contrast",
    "coherent": "mining.coherent",
    "hierarchy": "mining.hierarchy",
    "similar": "mining.similar",
    "evolving_anomaly": "mining.anomaly",
    "block_anomaly": "mining.anomaly",
    "dual_anomaly": "mining.anomaly",
    "difference": "mining.contrast",
    "bounds": "mining.contrast",
    "partition": "mining.partition",
    "Result": "results.result",
    "read_edges": "readers.api",
    "read_example": "readers.example",
    "read_result": "results.result",
}

__all__ = sorted(["InputError", *_HOMES])


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tightknit' has no attribute {name!r}")
    check_library()  # An older PySpark would fail on an import, with a message that does not say why.
    return getattr(import_module(f"tightknit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

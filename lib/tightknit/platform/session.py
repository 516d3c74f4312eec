"""The Spark session of a command."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tightknit.errors import InputError, printable
from tightknit.platform.versions import check_library, check_session

if TYPE_CHECKING:
    from pyspark import SparkConf
    from pyspark.sql import SparkSession

_CONNECT_SECONDS = 20
_LOOPBACK = {"spark.driver.bindAddress": "127.0.0.1", "spark.driver.host": "127.0.0.1"}


def local_settings() -> dict[str, str]:
    """Settings for one machine."""
    cores = os.cpu_count() or 1
    settings = {
        **_LOOPBACK,
        "spark.master": "local[*]",
        "spark.driver.memory": f"{_driver_megabytes()}m",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": str(max(32, 4 * cores)),
        "spark.sql.session.timeZone": "UTC",
        "spark.python.sql.dataFrameDebugging.enabled": "false",
        "spark.sql.execution.arrow.maxBytesPerBatch": "4000000",  # Python starts on one while Spark fills the next.
        # Memory is slow when first touched, and a young generation of a third of the heap would touch gigabytes.
        "spark.driver.extraJavaOptions": "-XX:+UseParallelGC -XX:NewRatio=12 -XX:MetaspaceSize=256m",
    }
    if sys.platform == "linux":  # Hash tables are read at random, and large pages save most of the misses.
        settings["spark.driver.extraJavaOptions"] += " -XX:+UseTransparentHugePages"
    if jars := sorted(Path(sys.prefix, "share", "tightknit", "jars").glob("*.jar")):
        settings["spark.driver.extraClassPath"] = os.pathsep.join(map(str, jars))
    return settings


def start_session(
    *, verbose: bool = False, remote: str | None = None, settings: dict[str, str] | None = None
) -> SparkSession:
    """The session at the Connect address `remote`, else the running one, else SPARK_REMOTE's, else spark-submit's.

    Failing all those, it starts a local one with `settings` on top of ours.
    """
    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")  # No data passes through pandas.
    check_library()
    from pyspark.sql import SparkSession

    spark = None if remote else SparkSession.getActiveSession()
    if spark is None:
        address = remote or os.environ.get("SPARK_REMOTE")
        spark = _connect(address) if address else _start_classic(verbose, settings or {})
    check_session(spark)
    return spark


def task_progress() -> tuple[int, int] | None:
    """How many tasks of the running stages are done, and how many there are, if this process has Spark's JVM."""
    with suppress(Exception):  # Spark may be starting or stopping.
        tracker = sys.modules["pyspark"].SparkContext._active_spark_context.statusTracker()
        if stages := [tracker.getStageInfo(stage) for stage in tracker.getActiveStageIds()]:
            return sum(stage.numCompletedTasks for stage in stages), sum(stage.numTasks for stage in stages)
    return None


def _connect(address: str) -> SparkSession:
    check_library(connect=True)
    from pyspark.errors import PySparkException
    from pyspark.sql import SparkSession

    if not address.startswith("sc://"):
        raise InputError("The address of a Spark Connect server starts with sc://, as in sc://HOST:15002.")
    server = printable(address.partition(";")[0].rstrip("/"))  # A token may follow the semicolon.
    try:
        import grpc
        from pyspark.sql.connect.client import DefaultChannelBuilder

        # The client would otherwise try again in silence for ten minutes.
        with DefaultChannelBuilder(address).toChannel() as channel:
            grpc.channel_ready_future(channel).result(_CONNECT_SECONDS)
        return SparkSession.builder.remote(address).getOrCreate()
    except ImportError as error:
        raise InputError(
            f"Spark Connect needs more libraries ({printable(error, 200)}). Install pyspark[connect] or pyspark-client."
        ) from None
    except (PySparkException, ValueError):  # Spark's message would repeat the token.
        raise InputError(f"Cannot open a session at {server}. Check the address and its parameters.") from None
    except grpc.FutureTimeoutError:
        raise InputError(f"No Spark Connect server answers at {server}. Check the address.") from None


def _start_classic(verbose: bool, settings: dict[str, str]) -> SparkSession:
    from pyspark.sql import SparkSession

    try:
        from pyspark import SparkConf, SparkContext
    except ImportError:
        raise InputError(
            "This PySpark is only a client for Spark Connect. Name a server with --remote, or in SPARK_REMOTE."
        ) from None

    if "PYSPARK_GATEWAY_PORT" in os.environ:  # spark-submit has started the JVM, with the user's settings.
        SparkContext._ensure_initialized()
        conf = SparkConf()
        defaults = {"spark.python.sql.dataFrameDebugging.enabled": "false"}
        if not verbose:
            defaults["spark.log.level"] = "ERROR"
        if (conf.get("spark.master") or "local").split("[")[0] == "local":
            os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
            defaults |= {**_LOOPBACK, "spark.ui.enabled": "false"}
        for key, value in defaults.items():
            conf.setIfMissing(key, value)
        return SparkSession.builder.config(conf=conf).getOrCreate()

    if not (os.environ.get("JAVA_HOME") or shutil.which("java")):
        raise InputError("Spark needs Java 17 or 21, and none was found. Install a JDK, or set JAVA_HOME.")
    os.environ["PYSPARK_PYTHON"] = sys.executable
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    conf = SparkConf(loadDefaults=False).setAppName("tightknit").setAll([*(local_settings() | settings).items()])
    if SparkContext._gateway is None and not verbose:
        SparkContext._ensure_initialized(gateway=_quiet_jvm(conf))
    return SparkSession.builder.config(conf=conf).getOrCreate()


def _quiet_jvm(conf: SparkConf) -> Any:
    """Start a JVM whose chatter is shown only if it fails to start. Later errors reach Python as exceptions."""
    from pyspark.errors import PySparkRuntimeError
    from pyspark.java_gateway import launch_gateway

    with tempfile.TemporaryFile("w+", errors="replace") as chatter:
        try:
            return launch_gateway(conf, {"stdout": chatter, "stderr": chatter})
        except PySparkRuntimeError:
            chatter.seek(0)
            raise InputError(
                f"Spark did not start. It needs Java 17 or 21. Java said:\n{chatter.read(600).strip()}"
            ) from None


def _driver_megabytes() -> int:
    """Two fifths of the memory that this process may use, which leaves room for the Python workers."""
    total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else 8 << 30
    limit = Path("/sys/fs/cgroup/memory.max")
    if limit.exists() and (text := limit.read_text().strip()).isdigit():
        total = min(total, int(text))
    return max(1024, total * 2 // 5 >> 20)

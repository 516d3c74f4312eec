"""The Spark session of a command."""

from __future__ import annotations

import os
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from tightknit.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_LOOPBACK = {"spark.driver.bindAddress": "127.0.0.1", "spark.driver.host": "127.0.0.1"}


def local_settings(*, verbose: bool = False) -> dict[str, str]:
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
        "spark.driver.extraJavaOptions": "-XX:+UseParallelGC",
    }
    if not verbose:
        quiet = Path(__file__).with_name("log4j2.properties").as_uri()
        settings["spark.driver.extraJavaOptions"] += f" -Dlog4j2.configurationFile={quiet}"
    if jars := sorted(Path(sys.prefix, "share", "tightknit", "jars").glob("*.jar")):
        settings["spark.driver.extraClassPath"] = os.pathsep.join(map(str, jars))
    return settings


def start_session(*, verbose: bool = False, settings: dict[str, str] | None = None) -> SparkSession:
    """The running session if there is one, else spark-submit's, else a local one with `settings` on top of ours."""
    from pyspark import SparkConf, SparkContext
    from pyspark.sql import SparkSession

    if active := SparkSession.getActiveSession():
        return active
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
    chosen = {**local_settings(verbose=verbose), **(settings or {})}
    return SparkSession.builder.appName("tightknit").config(map=dict(chosen)).getOrCreate()


def _driver_megabytes() -> int:
    """Two fifths of the memory that this process may use, which leaves room for the Python workers."""
    total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else 8 << 30
    limit = Path("/sys/fs/cgroup/memory.max")
    if limit.exists() and (text := limit.read_text().strip()).isdigit():
        total = min(total, int(text))
    return max(1024, total * 2 // 5 >> 20)

"""The bare Spark jobs that commands are measured against, with the command's settings.

Usage: python -m benchmarks._floor sum|count SNAPSHOT...
"""

import sys

from pyspark.sql import functions as F

from tightknit.platform.session import start_session

if __name__ == "__main__":
    work, *paths = sys.argv[1:]
    spark = start_session()
    if work == "sum":
        ends = F.least("src", "dst"), F.greatest("src", "dst")
        spark.read.parquet(*paths).groupBy(*ends).sum("weight").write.format("noop").mode("overwrite").save()
    else:
        print([spark.read.csv(path, header=True).count() for path in paths])

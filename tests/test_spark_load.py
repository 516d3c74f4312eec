from pyspark.sql import functions as F

from spark_load import measuring
from tightknit.platform.spark import to_arrow


def test_each_way_to_the_driver_is_counted(spark):
    with measuring(spark) as load:
        spark.range(0, 5, 1, 1).collect()
        to_arrow(spark.range(0, 20_000, 1, 1).select(F.xxhash64("id")))
        list(spark.range(0, 30, 1, 1).toLocalIterator())
    assert (load.jobs, load.driver_rows, load.largest_fetch, load.task_rows) == (3, 20_035, 20_000, 0)
    assert 160_000 < load.driver_bytes < 200_000


def test_a_task_that_reads_everything_is_told_from_an_even_shuffle(spark):
    settings, rows = spark.conf.getAll, spark.range(0, 4000, 1, 2)
    with measuring(spark, partitions=4) as even:
        rows.repartition("id").write.format("noop").mode("overwrite").save()
    with measuring(spark, partitions=4) as skewed:
        rows.repartition(F.col("id") < 3000).write.format("noop").mode("overwrite").save()
    assert 1000 <= even.task_rows < 1200 < 3000 <= skewed.task_rows
    assert spark.conf.getAll == settings

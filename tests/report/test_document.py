import json

import pyarrow as pa
import pytest

from spark_load import measuring
from tightknit.report.anywhere import fetch_if_small
from tightknit.report.contents import Contents
from tightknit.report.document import document_pieces

MEMBERS = 50_000


def contents(members):
    """The second group has no member."""
    return Contents({"subgraphs": pa.table({"subgraph": [3, 2, 1], "score": [1.0, 2.0, 3.0]}), "members": members}, {})


@pytest.mark.slow
def test_members_in_spark_reach_the_driver_a_partition_at_a_time(spark):
    members = spark.range(MEMBERS).selectExpr("id % 2 * 2 + 1 AS subgraph", "-id AS id")
    with measuring(spark, partitions=8) as first:
        pieces = document_pieces(contents(members))
        start = [next(pieces) for _ in range(2)]
    text = "".join([*start, *pieces])
    ids = {1: range(2 - MEMBERS, 1, 2), 2: [], 3: range(1 - MEMBERS, 0, 2)}
    groups = [{"subgraph": n, "score": 4.0 - n, "members": [{"id": one} for one in ids[n]]} for n in ids]
    assert text == json.dumps({"subgraphs": groups})
    assert first.largest_fetch == 1  # One batch.
    assert first.driver_bytes < 16 * MEMBERS / 2
    assert first.task_rows < MEMBERS / 4


def test_members_without_a_group_are_not_dropped_in_silence():
    with pytest.raises(ValueError, match="members of a group that it lacks"):
        list(document_pieces(contents(pa.table({"subgraph": [0, 1], "id": [7, 8]}))))


def test_a_table_that_is_too_long_to_fetch_goes_to_no_task_either(spark):
    table = spark.range(MEMBERS, numPartitions=8)
    with measuring(spark) as load:
        assert fetch_if_small(table, 1000) is table
    assert load.task_rows <= 8
    assert load.driver_rows == 0

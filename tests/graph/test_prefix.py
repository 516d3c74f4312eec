import random
from itertools import accumulate

import pytest
from pyspark.sql import functions as F

from tightknit.graph.prefix import narrow_to_first


@pytest.mark.parametrize("limit", [1, 7, 100])
def test_the_first_rows_pass_the_limit_and_stay_within_twice_it(spark, limit):
    rng = random.Random(limit)
    sizes = {
        "equal": [1] * 600,
        "mixed": [rng.choice([0, 1, 1, 2, 9]) for _ in range(600)],
        "heavy": [1, 1, 5000, *[1] * 300],
        "short": [1],
    }
    rows = [(name, place, size) for name, each in sizes.items() for place, size in enumerate(each)]
    table = spark.createDataFrame(rng.sample(rows, len(rows)), "name string, place int, size long")
    found = narrow_to_first(table, "name", F.col("place"), 600, limit).collect()
    for name, each in sizes.items():
        places = sorted(row.place for row in found if row.name == name)
        assert places == list(range(len(places)))
        *_, without_last, total = accumulate(each[: len(places)], initial=0)
        assert total > limit or len(places) == len(each)
        assert without_last <= 2 * limit

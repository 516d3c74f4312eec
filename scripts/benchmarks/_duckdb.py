"""The bare difference of two snapshots in DuckDB, as a peer on one machine.

Usage: python -m benchmarks._duckdb BEFORE AFTER
"""

import sys

import duckdb

_DIFFERENCE = """
    SELECT count(*) FROM (
        SELECT least(src, dst), greatest(src, dst), sum(weight) AS change
        FROM (SELECT src, dst, -weight AS weight FROM read_parquet(?) UNION ALL FROM read_parquet(?))
        WHERE src != dst GROUP BY ALL HAVING change != 0
    )
"""

if __name__ == "__main__":
    print(duckdb.execute(_DIFFERENCE, [f"{folder}/*.parquet" for folder in sys.argv[1:]]).fetchall())

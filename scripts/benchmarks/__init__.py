"""Benchmarks. Each module but `harness` defines `run(bench)`, and scripts/bench runs those that it is given."""

"""`spark-submit jobs/partition.py FLAGS` is `tightknit partition FLAGS` on your cluster."""

from tightknit.cli import main

if __name__ == "__main__":
    main("partition")

"""`spark-submit jobs/report.py FLAGS` is `tightknit report FLAGS` on your cluster."""

from tightknit.cli import main

if __name__ == "__main__":
    main("report")

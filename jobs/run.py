"""`spark-submit jobs/run.py FLAGS` is `tightknit run FLAGS` on your cluster."""

from tightknit.cli import main

if __name__ == "__main__":
    main("run")

"""`spark-submit jobs/densest.py FLAGS` is `tightknit densest FLAGS` on your cluster."""

from tightknit.cli import main

if __name__ == "__main__":
    main("densest")

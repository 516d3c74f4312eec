"""`spark-submit jobs/hierarchy.py FLAGS` is `tightknit hierarchy FLAGS` on your cluster."""

from tightknit.cli import main

if __name__ == "__main__":
    main("hierarchy")

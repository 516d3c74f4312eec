"""`spark-submit jobs/bounds.py FLAGS` is `tightknit bounds FLAGS` on your cluster."""

from tightknit.cli import main

if __name__ == "__main__":
    main("bounds")

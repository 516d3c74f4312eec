"""`spark-submit jobs/contrast.py FLAGS` is `tightknit contrast FLAGS` on your cluster."""

from tightknit.cli import main

if __name__ == "__main__":
    main("contrast")

"""`spark-submit jobs/similar.py FLAGS` is `tightknit similar FLAGS` on your cluster."""

from tightknit.cli import main

if __name__ == "__main__":
    main("similar")

"""`spark-submit jobs/coherent.py FLAGS` is `tightknit coherent FLAGS` on your cluster."""

from tightknit.cli import main

if __name__ == "__main__":
    main("coherent")

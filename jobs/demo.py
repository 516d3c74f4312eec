"""`spark-submit jobs/demo.py FLAGS` is `tightknit demo FLAGS` on your cluster."""

from tightknit.cli import main

if __name__ == "__main__":
    main("demo")

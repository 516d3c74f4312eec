"""`spark-submit jobs/diff.py FLAGS` is `tightknit diff FLAGS` on your cluster."""

from tightknit.cli import main

if __name__ == "__main__":
    main("diff")

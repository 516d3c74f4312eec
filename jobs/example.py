"""`spark-submit jobs/example.py FLAGS` is `tightknit example FLAGS`."""

from tightknit.cli import main

if __name__ == "__main__":
    main("example")

"""`spark-submit jobs/ingest.py FLAGS` is `tightknit ingest FLAGS` on your cluster."""

from tightknit.cli import main

if __name__ == "__main__":
    main("ingest")

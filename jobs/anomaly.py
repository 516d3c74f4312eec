"""`spark-submit jobs/anomaly.py FLAGS` is `tightknit anomaly FLAGS` on your cluster."""

from tightknit.cli import main

if __name__ == "__main__":
    main("anomaly")

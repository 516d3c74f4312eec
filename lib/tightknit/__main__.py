"""`python -m tightknit`, the same as the `tightknit` command."""

from tightknit.cli import main

main()

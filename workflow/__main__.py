"""Lets `python -m workflow` stand for `mismatch`."""

import sys

from workflow.cli import main

if __name__ == "__main__":
    sys.exit(main())

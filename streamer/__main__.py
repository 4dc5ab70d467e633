"""Lets `python -m streamer` stand in for the `fetalstream` command."""

import sys

from streamer.cli.main import main

if __name__ == "__main__":
    sys.exit(main())

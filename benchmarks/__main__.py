"""Runs one benchmark with its options, or all of them in turn. The status is 1 if a target is missed."""

import argparse
import importlib
import sys

NAMES = (
    "speed",
    "separation",
    "identity",
    "robustness",
    "sweep",
    "contributions",
    "ctg",
    "contractions",
    "latency",
    "ward",
    "ward_day",
    "endurance",
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("name", nargs="?", choices=NAMES, help="default: all, which takes hours")
    parser.add_argument("options", nargs=argparse.REMAINDER, help="for that benchmark; see NAME --help")
    arguments = parser.parse_args()
    names = [arguments.name] if arguments.name else NAMES
    return max(int(importlib.import_module(f"benchmarks.{name}").main(arguments.options)) for name in names)


if __name__ == "__main__":
    sys.exit(main())

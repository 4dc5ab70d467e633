"""What the incremental ICA and each kind of maternal removal contribute, as a Markdown table.

Each cell is a suite's mean fetal F1, and in brackets its share of wrong rates, in percent. The suites are
folders in the one that FETALSTREAM_DATA names.
"""

import argparse
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from statistics import fmean
from typing import get_args, get_type_hints
from unittest.mock import patch

from benchmarks._cases import recordings
from benchmarks._figures import Figures
from benchmarks._signals import side_by_side
from benchmarks.sweep import trial
from processors import Settings
from processors.separation.ica import IncrementalIca

SUITES = ("real", "twins", "mothers", "fecgsyn", "array", "array_hard")


def cell(results: Sequence[Figures]) -> str:
    f1 = [each.f1 for each in results if each.f1 is not None]
    wrong = [each.wrong for each in results if each.wrong is not None]
    return f"{f'{fmean(f1):.1f}' if f1 else '–'} ({fmean(wrong):.2f})"


def trial_without_ica(settings: Mapping[str, str], address: str) -> Figures:
    """The ICA never steers, so its components stay the principal axes that it starts from."""
    with patch.object(IncrementalIca, "_steer"):
        return trial(settings, address)


def main(argv: Sequence[str] | None = None) -> int:
    choices = {name: get_args(get_type_hints(Settings)[name]) for name in ("separation", "maternal_removal")}
    parser = argparse.ArgumentParser(prog="python -m benchmarks contributions", description=__doc__)
    parser.add_argument("suites", nargs="*", default=SUITES, help=f"default: {' '.join(SUITES)}")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take only every Nth record")
    parser.add_argument("--seconds", type=float, help="take only so much of each record")
    for name, values in choices.items():
        parser.add_argument(f"--{name.replace('_', '-')}", nargs="+", choices=values, default=values)
    parser.add_argument("--jobs", type=int, help="default: one for each core")
    options = parser.parse_args(argv)
    cut = f"#end={options.seconds:g}" if options.seconds else ""
    suites = {suite: [name + cut for name in recordings(suite)[:: options.every]] for suite in options.suites}
    if empty := [suite for suite, addresses in suites.items() if not addresses]:
        print(f"FETALSTREAM_DATA does not name a folder with {empty[0]}/*.case.json", file=sys.stderr)
        return 2

    headings = [
        "`separation`",
        "`maternal_removal`",
        *(f"{suite} ({len(each)})" for suite, each in suites.items()),
    ]
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    rows = [(trial, *choice) for choice in product(options.separation, options.maternal_removal)]
    rows += [
        (trial_without_ica, separation, Settings().maternal_removal) for separation in options.separation
    ]
    for way, separation, removal in rows:
        run = partial(way, {"separation": separation, "maternal_removal": removal})
        cells = [cell(side_by_side(run, addresses, options.jobs)) for addresses in suites.values()]
        print(
            f"| `{separation}`{'' if way is trial else ', ICA off'} | `{removal}` | {' | '.join(cells)} |",
            flush=True,
        )
    return 0


if __name__ == "__main__":
    sys.exit(main())

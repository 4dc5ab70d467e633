"""The mean and the worst case of each hard kind, over seeds, rates, couplings, starts and subsets of leads.

Simulated kinds have a bare name. Recordings, from the folder that FETALSTREAM_DATA names, are SUITE/RECORD.
"""

import argparse
import shlex
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from fnmatch import fnmatch
from functools import partial
from statistics import fmean

from benchmarks._cases import Case
from benchmarks._figures import Figures, judge
from benchmarks._kinds import kinds, trials
from benchmarks._signals import side_by_side

TRIALS = 12  # every value of every option at least twice
SECONDS = 100.0  # long enough for a rate alarm to fall due
SHORT_TRIALS = 2
SHORT_SECONDS = 50.0
# The value that each figure has at best.
BEST = {"f1": 100, "agree": 100, "shown": 100, "wrong": 0, "mother_f1": 100, "mother_wrong": 0}
ALARM_FAULTS = ("missed_alarms", "false_alarms")
NEGLIGIBLE_PERCENT = 0.5  # a worst case so near to the best is not worth its address


def trial(settings: Mapping[str, str], address: str) -> Figures:
    case = Case.at(address)
    return judge(case, case.run(**settings))


def summary(name: str, results: Mapping[str, Figures]) -> Iterator[str]:
    """A line of means and worst values, and then the address of each worst case."""
    columns = []
    worst_in = defaultdict(list)
    for figure, best in BEST.items():
        values = {at: value for at, each in results.items() if (value := getattr(each, figure)) is not None}
        if values:
            shortfall, address = max((abs(value - best), at) for at, value in values.items())
            columns.append(f"{figure} {fmean(values.values()):.1f} ({values[address]:.1f})")
            if shortfall > NEGLIGIBLE_PERCENT:
                worst_in[address].append(figure)
    for fault in ALARM_FAULTS:
        alarms = {at: getattr(each, fault) for at, each in results.items()}
        columns.append(f"{fault} {sum(map(len, alarms.values()))}")
        count, address = max((len(each), at) for at, each in alarms.items())
        if count:
            worst_in[address].append(f"{fault} {' '.join(alarms[address])}")
    yield f"{name:<38} {'  '.join(columns)}"
    for address, figures in worst_in.items():
        yield f"    worst {', '.join(figures)}: {shlex.quote(address)}"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks sweep", description=__doc__)
    parser.add_argument("kinds", nargs="*", help="names, suites or patterns such as 'mother_*'; default: all")
    parser.add_argument("--list", action="store_true", help="name the kinds, and run none")
    parser.add_argument("--case", metavar="ADDRESS", help="run one case that a sweep has printed")
    parser.add_argument("--short", action="store_true", help=f"{SHORT_TRIALS} trials of {SHORT_SECONDS:g} s")
    parser.add_argument("--trials", type=int, help=f"of each kind; default {TRIALS}")
    parser.add_argument("--first", type=int, default=0, help="the first trial's number, which is its seed")
    parser.add_argument("--seconds", type=float, help=f"of each simulated trial; default {SECONDS:g}")
    parser.add_argument("--sensor", choices=("abdominal", "array"), help="for simulated kinds; default: both")
    parser.add_argument("--separation", help="the monitor's setting")
    parser.add_argument("--maternal-removal", help="the monitor's setting")
    parser.add_argument("--jobs", type=int, help="default: one for each core")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(argv)
    settings = {
        name: value for name in ("separation", "maternal_removal") if (value := getattr(options, name))
    }
    if options.case:
        print(asdict(trial(settings, options.case)))
        return 0
    chosen: list[str] = []
    for pattern in options.kinds or ["*"]:
        if not (
            names := [name for name in kinds() if fnmatch(name, pattern) or name.startswith(f"{pattern}/")]
        ):
            parser.error(
                f"no kind matches {pattern!r}; --list names them, and recordings need FETALSTREAM_DATA"
            )
        chosen += [name for name in names if name not in chosen]
    if options.list:
        print(*chosen, sep="\n")
        return 0
    count = options.trials or (SHORT_TRIALS if options.short else TRIALS)
    seconds = options.seconds or (SHORT_SECONDS if options.short else SECONDS)
    print(f"The mean (and the worst) of {count} trials of each kind, in percent; alarms are totals")
    for name in chosen:
        if addresses := trials(name, range(options.first, options.first + count), seconds, options.sensor):
            results = side_by_side(partial(trial, settings), addresses, options.jobs)
            print(*summary(name, dict(zip(addresses, results, strict=True))), sep="\n", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())

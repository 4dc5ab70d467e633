"""`fetalstream analyze`: the monitor over stored records, flat out."""

import argparse

from streamer.cli import options as _options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "records", nargs="+", metavar="RECORD", help="a file, a part of a recording, or a folder of them"
    )
    parser.add_argument(
        "--out",
        required=True,
        metavar="DIR",
        help="for the results; each of many records gets a folder in it",
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="records at once (default: one for each core)")
    _options.add_config(parser)
    _options.add_source(parser)
    _options.add_monitor(parser)


def run(args: argparse.Namespace) -> int:
    from streamer.offline import batch, records, results
    from streamer.offline.request import request_for
    from streamer.offline.staging import destination

    out, workers = destination(args.out), batch.workers(args.jobs)
    batch.exit_cleanly_on_sigterm()
    found = records.find_records(args.records)
    requests = [request_for(record, _options.user_settings(args)) for record in found]
    # The layout of a folder's results does not depend on how many files it happens to hold.
    in_folder = any(map(records.is_folder, args.records)) and not records.recording_header(found[0])
    if len(found) == 1 and not in_folder:
        results.analyze_one(results.Job(requests[0], out, show_progress=True))
        return 0
    names = records.folder_names(found)
    jobs = [results.Job(request, out / name) for request, name in zip(requests, names, strict=True)]
    return results.analyze_many(jobs, workers)

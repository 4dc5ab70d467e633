"""`fetalstream analyze`: the monitor over stored records, flat out."""

import argparse
from dataclasses import replace

from streamer.cli import conversion as _conversion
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
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run the records on this Dask cluster")
    parser.add_argument(
        "--skip-finished",
        action="store_true",
        help="keep results that were made from the same samples and settings",
    )
    parser.add_argument("--traces", action="store_true", help="also write each heart's trace to traces.edf")
    _conversion.add_antenatal_test(parser)
    _options.add_config(parser)
    _options.add_source(parser)
    _options.add_monitor(parser)


def run(args: argparse.Namespace) -> int:
    from streamer.offline import batch, cluster, records, results, study
    from streamer.offline.request import request_for
    from streamer.offline.staging import destination

    out, workers = destination(args.out), batch.workers(args.jobs)
    batch.exit_cleanly_on_sigterm()
    found = records.find_records(args.records)
    settings = _options.user_settings(args)
    # The layout of a folder's results does not depend on how many files it happens to hold.
    in_folder = any(map(records.is_folder, args.records)) and not records.recording_header(found[0])
    single = len(found) == 1 and not in_folder
    folders = [out] if single else [out / name for name in records.folder_names(found)]
    jobs = [
        results.Job(
            request_for(record, settings, antenatal_test=args.antenatal_test), folder, args.traces, single
        )
        for record, folder in zip(found, folders, strict=True)
    ]
    if args.skip_finished:
        jobs = [replace(job, skip_fingerprint=results.finished_fingerprint(job)) for job in jobs]
    if args.scheduler is None:
        outcomes = batch.outcomes(results.analyze, jobs, workers)
    else:
        outcomes = cluster.outcomes(args.scheduler, jobs, args.jobs)
    if not single:
        return study.finish_many(jobs, outcomes, out)
    study.finish_one(outcomes)
    return 0

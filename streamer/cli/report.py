"""`fetalstream report`: a record as a PDF, with the CTG at true paper scale."""

import argparse

from streamer.cli import conversion as _conversion
from streamer.cli import options as _options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _conversion.add_arguments(parser, "FILE.pdf")
    _conversion.add_antenatal_test(parser)
    _options.add_setting(
        parser,
        "--paper",
        "http.paper",
        type=str.lower,
        choices=("international", "us"),
        help="1 cm/min on A4 (the default), or 3 cm/min on Letter",
    )


def run(args: argparse.Namespace) -> int:
    from streamer.report import document
    from streamer.report.findings import Findings
    from streamer.report.paper import PAPERS

    paper = PAPERS[_options.configuration(args).http.paper]
    with _conversion.conversion(args, (".pdf",), antenatal_test=args.antenatal_test) as (playback, path):
        document.write(Findings(playback), paper, path)
    return 0

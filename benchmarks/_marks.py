"""Records with marked spans, and the pairing of found spans with marked ones."""

import json
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks._cases import READ_TIMEOUT_S, data_folder
from benchmarks._signals import Floats
from drivers import Block, StreamInfo, open_source

MIN_OVERLAP_S = 5.0

Span = Sequence[float]  # start and end, in seconds


@dataclass(frozen=True, slots=True)
class MarkedRecord:
    name: str
    info: StreamInfo
    samples: Floats
    toco: Floats | None
    marks: dict[str, Any]


def marked_records(suite: str) -> list[MarkedRecord]:
    """Says so, and gives none, if FETALSTREAM_DATA has no such suite."""
    records = []
    for path in sorted(folder.glob(f"{suite}/*.marks.json")) if (folder := data_folder()) else ():
        marks = json.loads(path.read_text())
        source = open_source(str(path.parent / marks["record"]))
        blocks: list[Block] = []
        info = source.open()
        with suppress(EOFError):
            while True:
                blocks += filter(None, [source.read(READ_TIMEOUT_S)])
        source.close()
        toco = (
            np.concatenate([block.toco for block in blocks if block.toco is not None]) if info.toco else None
        )
        samples = np.concatenate([block.samples for block in blocks])
        records.append(MarkedRecord(path.name.partition(".")[0], info, samples, toco, marks))
    if not records:
        print(f"FETALSTREAM_DATA does not name a folder with {suite}/*.marks.json", file=sys.stderr)
    return records


def overlaps(first: Span, second: Span) -> bool:
    return min(first[1], second[1]) - max(first[0], second[0]) > MIN_OVERLAP_S


def count_pairs(marked: Sequence[Span], found: Sequence[Span]) -> int:
    """How many pair off, one to one and in order."""
    pairs = unused = 0
    for span in marked:
        partner = next((i for i in range(unused, len(found)) if overlaps(span, found[i])), None)
        if partner is not None:
            pairs += 1
            unused = partner + 1
    return pairs


def held_out_choices(scores: Floats, folds: int) -> list[int]:
    """For each record, the best candidate on the other folds. `scores` is (candidates, records), low good."""
    fold_of = np.arange(scores.shape[1]) % folds
    return [int(scores[:, fold_of != fold].sum(axis=1).argmin()) for fold in fold_of]

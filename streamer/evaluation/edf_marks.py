"""The annotations of an EDF+ or BDF+ file."""

import re
import warnings
from collections import defaultdict
from pathlib import Path

import edfio

from streamer.evaluation.marks import Marks, in_order

_INTERPOLATED = re.compile(r"\W+interpolated\W*$")  # as `export` qualifies some of a heart's beats


def is_edf(path: Path) -> bool:
    return path.suffix.lower() in (".edf", ".bdf", ".rec")


def read(path: Path) -> Marks:
    """The onsets of each text. Raises ValueError."""
    reader = edfio.read_bdf if path.suffix.lower() == ".bdf" else edfio.read_edf
    try:
        with warnings.catch_warnings(action="ignore"):
            annotations = reader(path, header_encoding="latin-1").annotations
    except OSError as error:
        raise ValueError(error.strerror) from error
    except Exception as error:  # edfio checks little, so a damaged file fails in any way
        raise ValueError(f"its annotations cannot be read ({error})") from error
    onsets = defaultdict(list)
    for annotation in annotations:
        onsets[_INTERPOLATED.sub("", annotation.text).strip()].append(annotation.onset)
    return {text: in_order(times) for text, times in onsets.items()}

"""The hearts' traces as an MNE `Raw`, with the annotations that traces.edf has."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pandas import DataFrame

from processors.morphology.events import TRACE_FS
from streamer.offline.edf.annotations import Annotation, beat_text


def as_raw(summary: Mapping[str, Any], beats: DataFrame, unit: str, samples: NDArray[np.float32]) -> Any:
    """`samples` is (samples, hearts). MNE's filters cannot take NaN, so a gap is 0 and annotated."""
    try:
        import mne
    except ImportError as error:
        raise ImportError("the traces need MNE: pip install 'fetalstream[notebook]'") from error
    hearts = list(summary["hearts"])
    channel_type, to_si = {"pT": ("mag", 1e-12), "uV": ("ecg", 1e-6)}.get(unit, ("misc", 1.0))
    data = to_si * np.nan_to_num(samples.T).astype(np.float64)
    raw = mne.io.RawArray(data, mne.create_info(hearts, TRACE_FS, channel_type), verbose="error")
    if (started := summary["record"]["started"]) is not None:
        start = datetime.fromisoformat(started)
        raw.set_meas_date(start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC))
    rows = zip(beats["time_s"], beats["heart"], beats["origin"], strict=True)
    notes = [Annotation(time_s, beat_text(heart, origin), 0.0) for time_s, heart, origin in rows]
    notes += _gaps(hearts, np.isnan(samples))
    onsets_s, texts, durations_s = ([note[field] for note in notes] for field in range(3))
    return raw.set_annotations(mne.Annotations(onsets_s, durations_s, texts), emit_warning=False)


def _gaps(hearts: Sequence[str], missing: NDArray[np.bool_]) -> Iterator[Annotation]:
    """MNE leaves out whatever is annotated BAD_, on every channel, so only a gap in all hearts is."""
    everywhere = missing.all(axis=1)
    flags = {"BAD_gap": everywhere}
    flags |= {f"missing {heart}": own & ~everywhere for heart, own in zip(hearts, missing.T, strict=True)}
    for text, flagged in flags.items():
        for start, end in np.flatnonzero(np.diff(np.pad(flagged, 1))).reshape(-1, 2):
            yield Annotation(start / TRACE_FS, text, (end - start) / TRACE_FS)

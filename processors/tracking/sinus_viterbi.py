"""The likeliest beats of a fetus in sinus rhythm, for many templates at once (Viterbi over time and RR).

A faint heart's single beats hardly stand out of the noise, and only their regularity shows it. So, unlike
`BeatViterbi`, this considers every sample, and allows only a normal rate that changes slowly.
"""

import numpy as np

from processors.dsp.arrays import Floats, Ints
from processors.dsp.working_rate import to_samples

MIN_RR_SAMPLES = to_samples(60 / 185)
MAX_RR_SAMPLES = to_samples(60 / 105)
# The log probability that an interval differs from the last by 0, 1, 2 and 3 samples either way.
STEP_LOG_PROBABILITY = np.log([0.34, 0.22, 0.08, 0.03]).astype(np.float32)

_RR = np.arange(MIN_RR_SAMPLES, MAX_RR_SAMPLES + 1)
_REACH = len(STEP_LOG_PROBABILITY) - 1
_STEPS = np.arange(-_REACH, _REACH + 1)


def sinus_paths(llr: Floats) -> list[tuple[Ints, Floats]]:
    """From (templates, samples) LLR: each template's beats, and the log probability of their intervals."""
    count, length = llr.shape
    by_time = llr.T.astype(np.float32)
    # (samples, intervals, templates): the best score of a path with a beat there, and that interval next.
    ahead = np.zeros((MAX_RR_SAMPLES + length, len(_RR), count), np.float32)
    lanes = np.arange(len(_RR))
    for start in range(0, length, MIN_RR_SAMPLES):  # no beat within a block follows another in it
        times = np.arange(start, min(start + MIN_RR_SAMPLES, length))
        score = ahead[MAX_RR_SAMPLES + times[:, None] - _RR, lanes] + by_time[times, None]
        best = ahead[MAX_RR_SAMPLES + start : MAX_RR_SAMPLES + start + len(times)]
        np.add(score, STEP_LOG_PROBABILITY[0], out=best)
        for step in range(1, _REACH + 1):
            changed = score + STEP_LOG_PROBABILITY[step]
            np.maximum(best[:, step:], changed[:, :-step], out=best[:, step:])
            np.maximum(best[:, :-step], changed[:, step:], out=best[:, :-step])
    return [_trace_back(ahead[:, :, index], length) for index in range(count)]


def _trace_back(ahead: Floats, length: int) -> tuple[Ints, Floats]:
    times = np.arange(length - MAX_RR_SAMPLES, length)
    last = np.where(times[:, None] + _RR >= length, ahead[MAX_RR_SAMPLES + times], -np.inf)
    row, lane = np.unravel_index(last.argmax(), last.shape)
    at = int(times[row])
    beats = []
    log_probabilities = []
    while at >= 0:
        lanes = (lane + _STEPS).clip(0, len(_RR) - 1)
        steps = STEP_LOG_PROBABILITY[abs(lanes - lane)]
        chosen = (ahead[MAX_RR_SAMPLES + at - _RR[lanes], lanes] + steps).argmax()
        beats.append(at)
        log_probabilities.append(steps[chosen])
        lane = lanes[chosen]
        at -= int(_RR[lane])
    return np.array(beats[::-1]), np.array(log_probabilities[::-1], dtype=np.float64)

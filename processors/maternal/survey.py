"""Lists the sources of repeating complexes in the conditioned signal, knowing nothing of any of them.

Seeds are the largest complexes on the channels, and a spike of each sparse independent component, so a
source is found whatever its size. Each seed is refined into a template and its beats. Seeds whose beats
are synchronous are one source, as in Comani et al. (2005). Which source is the mother is decided later.
"""

import numpy as np

from processors.dsp.arrays import TINY, Floats, Ints
from processors.dsp.filter_bank import band_covariance, split_bands
from processors.dsp.mean_cycle import without_mean_cycle
from processors.dsp.peaks import highest_peaks, parabolic_offset
from processors.dsp.working_rate import to_samples
from processors.maternal.beat_sequence import MAX_RR_SAMPLES, MIN_SNR, REFRACTORY_SAMPLES
from processors.maternal.qrs_detector import MARGIN_SAMPLES, amplitudes
from processors.maternal.shape import HALF_QRS_SAMPLES, QRS_TAPER

MAX_SOURCES = 5  # the mother with two shapes, and three fetuses
MAX_TRIES = 12  # seeds that are refined in all, which bounds the time of a survey
CHANNEL_SEEDS = 3  # of the largest complexes on the channels, for each source
COMPONENT_SEEDS = 3  # and of the components
COMPONENT_BANDS = slice(0, 3)  # up to 34 Hz, where an adult's QRS stands out most
SEED_BANDS = slice(1, 3)  # 14 to 34 Hz: above most movement artefacts, and below most muscle noise
ENVELOPE_SAMPLES = to_samples(0.08)  # about a QRS
SPIKES = 5  # of one polarity, that make a component's seed: as many as the slowest heart has
MIN_SPIKE_DEVIATIONS = 5.0  # over the component's median size: Gaussian noise reaches about 4.5
REFINEMENTS = 3  # rounds of matching and averaging
MIN_BEATS = 3
MIN_AMPLITUDE = 0.6  # of a typical beat, for a match to be one too
MIN_COVERAGE = 0.6  # of the signal must lie in intervals that one shape of a heart could have
SAME_LAG_SAMPLES = to_samples(0.012)  # within which the waves of one heart keep their distance
SYNCHRONOUS_SHARE = 0.7  # of the beats must do so
INTRUDING_SHARE = 0.25  # of another heart's beats at least lie in a refractory period: by chance, about half

_ENVELOPE_WINDOW = np.hanning(ENVELOPE_SAMPLES)
_OFFSETS = np.arange(-HALF_QRS_SAMPLES, HALF_QRS_SAMPLES + 1)


def find_sources(signal: Floats, unmixing: Floats) -> list[Floats]:
    """Each source's beats, as fractional indices of a (samples, channels) signal.

    `unmixing` is (channels, components). Each source is subtracted before the next is looked for.
    """
    sources: list[Floats] = []
    tries = 0
    while signal.size and len(sources) < MAX_SOURCES:
        bands = split_bands(signal)
        total = band_covariance(bands) * len(signal)
        for seed in _seeds(bands, unmixing, sources):
            if (tries := tries + 1) > MAX_TRIES:
                return sources
            beats = _refine(seed, signal, bands, total)
            if beats is not None and not any(synchronous(beats, other) for other in sources):
                sources.append(beats)
                signal = without_mean_cycle(signal, beats)
                break
        else:
            break
    return sources


def synchronous(beats: Floats, others: Floats) -> bool:
    """Whether most of these beats lie on the others or at one lag from them, as one heart's waves do."""
    if not (len(beats) and len(others)):
        return False
    lags = beats[:, None] - others
    nearest = np.take_along_axis(lags, abs(lags).argmin(axis=1)[:, None], axis=1)
    together = (abs(nearest - np.median(nearest)) < SAME_LAG_SAMPLES) | (abs(nearest) <= HALF_QRS_SAMPLES)
    return bool(together.mean() > SYNCHRONOUS_SHARE)


def unrelated(beats: Floats, others: Floats) -> bool:
    """Whether these beats are of another heart: they drift through the others' refractory periods."""
    distances = abs(beats[:, None] - others).min(axis=1)
    intruding = (distances > HALF_QRS_SAMPLES) & (distances < REFRACTORY_SAMPLES)
    return bool(intruding.mean() > INTRUDING_SHARE) and not synchronous(beats, others)


def _seeds(bands: Floats, unmixing: Floats, known: list[Floats]) -> list[Ints]:
    """Guesses at a source's beats: the largest complex, then the components' spikes, the sparsest first."""
    length = bands.shape[1]
    free = np.zeros(length)
    free[HALF_QRS_SAMPLES:-HALF_QRS_SAMPLES] = 1
    for at in (round(at) for beats in known for at in beats):
        free[max(at - HALF_QRS_SAMPLES, 0) : at + HALF_QRS_SAMPLES] = 0
    size = abs(bands[SEED_BANDS].sum(axis=0))
    envelope = np.convolve((size / (size.mean(axis=0) + TINY)).mean(axis=1), _ENVELOPE_WINDOW, "same")
    largest = highest_peaks(envelope * free, 2 * HALF_QRS_SAMPLES, 0, CHANNEL_SEEDS)
    spikes = []
    for component in (bands[COMPONENT_BANDS].sum(axis=0) @ unmixing).T:
        deviations = free * component / (np.median(abs(component)) + TINY)
        for polarity in 1, -1:
            peaks = highest_peaks(polarity * deviations, REFRACTORY_SAMPLES, MIN_SPIKE_DEVIATIONS, SPIKES)
            if len(peaks) >= MIN_BEATS:
                spikes.append((polarity * deviations[peaks[MIN_BEATS - 1]], peaks))
    by_component = [peaks for _, peaks in sorted(spikes, reverse=True)[:COMPONENT_SEEDS]]
    singles = [[at] for at in largest]
    return [np.array(seed) for seed in singles[:1] + by_component + singles[1:]]


def _refine(places: Ints, signal: Floats, bands: Floats, total: Floats) -> Floats | None:
    """The beats that are like the complexes at `places`, if they make a source."""
    for _ in range(REFINEMENTS):
        near = (places[:, None] + _OFFSETS).ravel()
        noise = (total - band_covariance(bands[:, near]) * len(near)) / (len(signal) - len(near))
        qrs = np.median(signal[places[:, None] + _OFFSETS], axis=0) * QRS_TAPER
        amplitude, kernel = amplitudes(signal, qrs, noise)
        peaks = _beats_in(amplitude)
        if len(peaks) < MIN_BEATS:
            return None
        places = peaks + HALF_QRS_SAMPLES
    rr = np.diff(places)
    covered = rr[rr < 2 * MAX_RR_SAMPLES].sum() + np.median(rr) + 2 * MARGIN_SAMPLES
    if (
        covered < MIN_COVERAGE * len(signal)
        or _cross_snr(signal[places[:, None] + _OFFSETS], noise) < MIN_SNR
    ):
        return None
    profile = np.maximum((qrs * kernel).sum(axis=1), 0) ** 2
    centre = _OFFSETS @ profile / (profile.sum() + TINY)
    beats: Floats = places + centre + [parabolic_offset(*amplitude[at - 1 : at + 2]) for at in peaks]
    return beats


def _beats_in(amplitude: Floats) -> Ints:
    """The peaks that are nearly as high as a typical beat: one of as many as even the slowest heart has."""
    peaks = [at for at in highest_peaks(amplitude, REFRACTORY_SAMPLES, 0) if 0 < at < len(amplitude) - 1]
    if len(peaks) < MIN_BEATS:
        return np.array([], dtype=np.intp)
    typical = amplitude[peaks[min(len(amplitude) // MAX_RR_SAMPLES, len(peaks) - 1)]]
    return np.sort([at for at in peaks if amplitude[at] > MIN_AMPLITUDE * typical])


def _cross_snr(beats: Floats, noise: Floats) -> float:
    """The amplitude SNR of (beats, samples, channels), by judging the odd ones with the even ones' filter."""
    even, odd = (np.median(beats[first::2], axis=0) for first in (0, 1))
    kernel = amplitudes(even, even * QRS_TAPER, noise)[1]
    return float((kernel * odd).sum() / np.sqrt(max((kernel * even).sum(), TINY)))

"""Measures what tells an adult heart, a fetal heart and a machine apart, from a source's mean beat."""

from dataclasses import dataclass

import numpy as np

from processors.dsp.arrays import TINY, Floats, Ints
from processors.dsp.conditioning import HIGH_PASS_HZ
from processors.dsp.filters import filtered, high_pass
from processors.dsp.linear_phase import convolution_matrix
from processors.dsp.peaks import most_prominent_peak
from processors.dsp.spectrum import spectral_centroid_hz
from processors.dsp.windows import tukey
from processors.dsp.working_rate import WORKING_FS, to_samples
from processors.tracking.rejection import MAX_RESIDUE_RATE, locking_llr

MIN_BEATS = 3
MIN_CLOCK_BEATS = 5  # fewer always lie near some grid
ON_QRS_SHARE = 0.7  # of the beats of a source that is the residue of her QRS lie on one that was detected
HALF_QRS_SAMPLES = to_samples(0.08)  # holds an adult's QRS
QRS_COMPONENTS = 3  # of the mean QRS are kept, as a dipole has
LOADING = 1e-3  # of each channel's noise, so that copies of a channel leave its covariance invertible
NOISE_MARGIN = 4.0  # times the squared error of a mean spectrum, at which a frequency is half noise
SLOW_WAVES_HZ = 0.7  # the high-pass to which the signal is restored, for P and T waves
SLOW_WAVES_SD_SAMPLES = to_samples(0.012)  # of the Gaussian that smooths them
P_RANGE_S = (0.05, 0.25)  # where the P peak is sought, before R
T_RANGE_S = (0.1, 0.42)  # and the T peak, after it
BEFORE_R_SHARE = 0.35  # of a cycle, that belongs to the beat after it
MIN_WAVE_SNR = 4.0  # the prominence of a P or T wave, in standard errors of the mean beat

_QRS_OFFSETS = np.arange(-HALF_QRS_SAMPLES, HALF_QRS_SAMPLES + 1)
_QRS_WINDOW = tukey(len(_QRS_OFFSETS), 0.5)[:, None]
_SMOOTHING_REACH = 4 * SLOW_WAVES_SD_SAMPLES
_GAUSSIAN = np.exp(-0.5 * (np.arange(-_SMOOTHING_REACH, _SMOOTHING_REACH + 1) / SLOW_WAVES_SD_SAMPLES) ** 2)
_GAUSSIAN /= _GAUSSIAN.sum()
# Both high-passes have the same zeros, so the ratio of their poles turns one into the other.
_RESTORE_SLOW_WAVES = high_pass(HIGH_PASS_HZ)[1], high_pass(SLOW_WAVES_HZ)[1]


@dataclass(frozen=True, slots=True, kw_only=True)
class SourceFeatures:
    maternal_locking: float = 0.0  # LLR that its beats keep their places in her cycle
    machine_locking: float = 0.0  # the same for the cycle of a machine that is being followed
    beats: int  # that were measured
    rr_s: float  # the usual interval
    clock_error_s: float | None  # the median distance of its beats from the even grid that fits them best
    size: float  # of the QRS, peak to peak on its strongest channel, in µV or pT
    centroid_hz: float  # of the QRS's spectrum
    denoised_centroid_hz: float  # the same after the best spatial filter and Wiener weighting
    second_component: float | None  # its size over that of the first: 0 if all channels show one shape
    p_to_r_s: float | None  # from peak to peak; None where the wave does not stand out
    r_to_t_s: float | None


def measure(
    signal: Floats, projection: Floats, beats: Floats, all_beats: Floats | None = None
) -> SourceFeatures | None:
    """From a conditioned (samples, channels) signal, and beats as fractional indices of it.

    `projection` is (channels, dimensions), on to a subspace that holds the source. `beats` are those
    of one shape, and `all_beats` give the rhythm if there are more. None for too few beats.
    """
    beats = beats[(beats > HALF_QRS_SAMPLES) & (beats < len(signal) - HALF_QRS_SAMPLES - 1)]
    if len(beats) < MIN_BEATS:
        return None
    rr = np.diff(beats if all_beats is None else all_beats[all_beats >= beats[0] - 1])
    places = beats.round().astype(int)
    complexes = signal[places[:, None] + _QRS_OFFSETS]
    mean = np.median(complexes, axis=0) * _QRS_WINDOW
    reduced = signal @ projection
    whitener = projection @ _whitener(reduced)
    shapes, _, directions = np.linalg.svd(mean @ whitener, full_matrices=False)
    shapes = shapes[:, :QRS_COMPONENTS]
    qrs = shapes @ (shapes.T @ mean)
    p_to_r_s, r_to_t_s = _slow_waves(reduced, places, float(np.median(rr)))
    return SourceFeatures(
        beats=len(beats),
        # Where one shape's beats are all that is known, the longer intervals may hide others.
        rr_s=float(np.quantile(rr, 0.25 if all_beats is None else 0.5)) / WORKING_FS,
        clock_error_s=_clock_error_s(beats),
        size=float(np.ptp(qrs, axis=0).max()),
        centroid_hz=spectral_centroid_hz(qrs),
        denoised_centroid_hz=_denoised_centroid_hz(complexes @ (whitener @ directions[0])),
        second_component=_second_component(complexes, qrs),
        p_to_r_s=p_to_r_s,
        r_to_t_s=r_to_t_s,
    )


def maternal_locking_llr(beats: Floats, maternal: Floats) -> float:
    """The evidence that these beats are hers: at fixed places in her cycle, or anywhere on her QRS."""
    if len(maternal) < 2:
        return 0.0
    by_chance = min(2 * HALF_QRS_SAMPLES / float(np.median(np.diff(maternal))), ON_QRS_SHARE)
    on_qrs = abs(beats[:, None] - maternal).min(axis=1) <= HALF_QRS_SAMPLES
    odds = np.where(on_qrs, ON_QRS_SHARE / by_chance, (1 - ON_QRS_SHARE) / (1 - by_chance))
    llr = max(locking_llr(beats, maternal), float(np.log(odds).sum()))
    # A fetus can keep step at 2:1 for long, but no wave of hers comes twice in a cycle.
    faster = len(beats) > MAX_RESIDUE_RATE * (np.count_nonzero(maternal > beats[0]) + 1)
    return min(llr, 0.0) if faster else llr


def _clock_error_s(beats: Floats) -> float | None:
    """Even the steadiest heart drifts from an even grid over some seconds. A clock does not."""
    if len(beats) < MIN_CLOCK_BEATS:
        return None
    rr = np.diff(beats)
    cycles = np.append(0, np.cumsum(np.maximum((rr / np.quantile(rr, 0.25)).round(), 1)))
    return float(np.median(abs(beats - np.polyval(np.polyfit(cycles, beats, 1), cycles)))) / WORKING_FS


def _denoised_centroid_hz(complexes: Floats) -> float:
    """Of the mean of (beats, samples), with each frequency weighted by how far it exceeds its own error."""
    spectra = np.fft.rfft(complexes * _QRS_WINDOW.T, WORKING_FS)
    power, error = abs(spectra.mean(axis=0)) ** 2, spectra.var(axis=0, ddof=1) / len(spectra)
    power *= (power / (power + NOISE_MARGIN * error + TINY)) ** 2
    return float(np.arange(len(power)) @ power / (power.sum() + TINY))


def _second_component(complexes: Floats, qrs: Floats) -> float | None:
    """From the product of the odd and the even beats' means, in which their noise has no share."""
    if qrs.shape[1] < 2:
        return None
    main = np.linalg.svd(qrs, full_matrices=False)[2][0]
    even, odd = (np.median(complexes[first::2], axis=0) * _QRS_WINDOW for first in (0, 1))
    first = float((even @ main) @ (odd @ main))
    return float(np.sqrt(max((even * odd).sum() - first, 0) / max(first, TINY)))


def _whitener(signal: Floats) -> Floats:
    """(channels, channels): makes the channels of (samples, channels) uncorrelated, with unit power."""
    covariance = signal.T @ signal / len(signal)
    covariance += np.diag(LOADING * covariance.diagonal() + TINY)
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)).T, dtype=np.float64)


def _slow_waves(signal: Floats, places: Ints, rr: float) -> tuple[float | None, float | None]:
    """The times from the P peak to R and from R to the T peak, in seconds."""
    before = min(to_samples(P_RANGE_S[1]), round(BEFORE_R_SHARE * rr))
    after = min(to_samples(T_RANGE_S[1]), round((1 - BEFORE_R_SHARE) * rr))
    places = places[(places >= before) & (places < len(signal) - after)]
    if len(places) <= MIN_BEATS:
        return None, None
    restored = filtered(_RESTORE_SLOW_WAVES, signal)
    offsets = np.arange(-before, after + 1)
    widened = places[:, None] + np.arange(-before - _SMOOTHING_REACH, after + _SMOOTHING_REACH + 1)
    cycles = convolution_matrix(_GAUSSIAN, len(offsets)) @ restored.take(widened, axis=0, mode="clip")
    outside = (offsets < -to_samples(P_RANGE_S[0])) | (offsets > to_samples(T_RANGE_S[0]))
    line = np.vander(offsets, 2)
    cycles -= line @ (np.linalg.pinv(line[outside]) @ cycles[:, outside])
    mean = cycles.mean(axis=0)
    whitened = (
        mean @ _whitener((cycles - mean)[:, outside].reshape(-1, signal.shape[1])) * np.sqrt(len(places))
    )
    p_wave = _peak(whitened[offsets <= -to_samples(P_RANGE_S[0])][::-1])
    t_wave = _peak(whitened[offsets >= to_samples(T_RANGE_S[0])])
    return (
        None if p_wave is None else P_RANGE_S[0] + p_wave / WORKING_FS,
        None if t_wave is None else T_RANGE_S[0] + t_wave / WORKING_FS,
    )


def _peak(wave: Floats) -> int | None:
    """The most prominent extreme of a (samples, channels) wave with unit noise, along its main direction."""
    if len(wave) < 3:
        return None
    wave = wave - np.linspace(wave[0], wave[-1], len(wave))
    trace = abs(wave @ np.linalg.svd(wave, full_matrices=False)[2][0])
    return most_prominent_peak(trace, MIN_WAVE_SNR + np.sqrt(wave.shape[1]))

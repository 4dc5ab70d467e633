"""A survey, for the terminal."""

from collections.abc import Iterator

from drivers.channels import printable
from streamer.check.survey import Survey


def lines(survey: Survey) -> Iterator[str]:
    rate = f"{survey.stated_fs:g} Hz stated"
    if survey.measured_fs:
        off_ppm = round((survey.measured_fs / survey.stated_fs - 1) * 1e6)
        rate += f", {survey.measured_fs:.2f} Hz measured ({off_ppm:+d} ppm)"
    elif survey.longest_wait_s is not None:
        rate += "; measuring it takes more --seconds"
    yield f"Rate      {rate}"
    wait = "" if survey.longest_wait_s is None else f", longest wait {survey.longest_wait_s:.2f} s"
    yield f"Signal    {survey.seconds:.1f} s, {survey.lost_samples} samples lost{wait}"
    if any(channel.mains_rms is not None for channel in survey.channels):
        yield f"Mains     {f'{survey.mains_hz} Hz' if survey.mains_hz else 'under the noise'}"
    yield from (f"Note      {note}" for note in survey.notes)
    yield ""
    yield from _table(survey)
    yield ""
    yield from (f"Warning: {warning}." for warning in survey.warnings())


def _table(survey: Survey) -> Iterator[str]:
    rows = [("Channel", "Unit", "Noise RMS", "Mains RMS", "Missing", "Contact")]
    rows += [
        (
            channel.name,
            printable(channel.unit) or "none",
            _figure(channel.noise_rms),
            _figure(channel.mains_rms),
            f"{channel.missing_percent:.0f}%",
            channel.contact,
        )
        for channel in survey.channels
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, "<<>>><", widths, strict=True)
        yield "  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip()


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{float(f'{value:.3g}'):g}"

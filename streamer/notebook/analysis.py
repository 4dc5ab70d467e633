"""The call itself. What is slow to import waits until it is made, so that `import fetalstream` is quick."""

import os
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from streamer.notebook.result import AnalysisResult


def analyze(
    source: Any,
    *,
    fs: float | None = None,
    channels: Sequence[str] | None = None,
    names: Sequence[str] | None = None,
    units: str | Sequence[str] | None = None,
    config: str | os.PathLike[str] | None = None,
    antenatal_test: bool = False,
    progress: bool = True,
    **settings: Any,
) -> AnalysisResult:
    """Run the live monitor over a whole record, as `fetalstream analyze` does.

    Args:
        source: A path, a simulation such as ``"sim:twins?seconds=60"``, an MNE `Raw`, or an array or
            DataFrame whose longer axis is time.
        fs: The sampling rate in Hz of an array, or of a file that states none.
        channels: Those to use, by name or by number from 1. By default, all that look like leads.
        names: Of an array's channels.
        units: Of an array's channels: one for all, or one each. Tesla means a magnetic array.
        config: A configuration file, which the other arguments override.
        antenatal_test: Start one for each fetus at the first sample.
        progress: Draw a progress bar on standard error.
        **settings: Fields of `Settings`, such as ``fetuses=2``.

    Raises:
        SourceError: The source cannot be analysed.
        ValueError: A setting is not valid.
        TypeError: There is no such setting.
    """
    if find_spec("pandas") is None:
        raise ImportError("fetalstream.analyze needs pandas: pip install 'fetalstream[notebook]'")
    from streamer.config import UserSettings
    from streamer.notebook import run

    overrides = run.overrides(settings, fs=fs, channels=channels)
    user_settings = UserSettings(None if config is None else Path(config).expanduser(), overrides)
    return run.analyze(source, user_settings, names, units, antenatal_test=antenatal_test, progress=progress)

"""A live fetal heart monitor. Research software, not a certified medical device.

This module gathers the public names of `drivers` (sources of samples) and `processors` (the monitor),
and adds `analyze`, which takes a whole record through both.
"""

import drivers
import processors
from drivers import *  # noqa: F403
from processors import *  # noqa: F403
from streamer.notebook.analysis import analyze
from streamer.notebook.result import AnalysisResult

__all__ = ["AnalysisResult", "analyze"]
__all__ += drivers.__all__
__all__ += processors.__all__

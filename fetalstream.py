"""A live fetal heart monitor. Research software, not a certified medical device.

This module gathers the public names of `drivers` (sources of samples) and `processors` (the monitor).
"""

import drivers
import processors
from drivers import *  # noqa: F403
from processors import *  # noqa: F403

__all__: list[str] = []
__all__ += drivers.__all__
__all__ += processors.__all__

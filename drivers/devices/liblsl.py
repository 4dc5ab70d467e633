"""The one place where liblsl is loaded, because its settings are fixed at its first use."""

import os
import threading
import time
from pathlib import Path
from types import ModuleType

from drivers.protocol import SourceError

_QUIET = "[log]\nlevel = -3\n"  # liblsl's own log would break up the status line and one-line errors
# The default range of ports has room for the outlets of only ten beds.
_LOOPBACK = """
[ports]
IPv6 = disable
PortRange = 256
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
"""

_lock = threading.Lock()
_pylsl: ModuleType | None = None


def load(*, network: bool = False) -> ModuleType:
    """Import pylsl, with discovery kept on this machine unless `network` is set.

    The first call in a process decides, so whoever knows the user's choice calls this before any
    source is opened. A file named by LSLAPICFG overrides both. Raises SourceError.
    """
    global _pylsl
    with _lock:
        if _pylsl is None:
            _pylsl = _configured(network)
        return _pylsl


def clock_offset_s() -> float:
    """What to add to a `time.monotonic()` to get the same moment on LSL's clock."""
    local_clock = load().local_clock
    # A reading can only come out too large, when the thread is paused between the two clocks.
    return float(min(-time.monotonic() + local_clock() for _ in range(3)))


def _configured(network: bool) -> ModuleType:
    own_file = os.environ.get("LSLAPICFG")
    if own_file and not Path(own_file).is_file():  # liblsl would fall back on multicast
        raise SourceError(f"LSLAPICFG names {own_file}, which is not a file")
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError) as error:
        raise SourceError(
            "LSL needs the liblsl library, which could not be loaded: install it from "
            "https://github.com/sccn/liblsl/releases, or name its file in PYLSL_LIB"
        ) from error
    if not own_file and not network:
        try:
            pylsl.set_config_content(_QUIET + _LOOPBACK)
        except NotImplementedError as error:
            raise SourceError("this liblsl is too old to keep LSL on this machine: update it") from error
    module: ModuleType = pylsl
    return module

"""What the service counts for `/metrics`, over all the runs of a process."""

from dataclasses import dataclass


@dataclass(slots=True)
class Counters:
    """Each is written by one thread, and may be read by any."""

    processed: int = 0  # samples
    missing: int = 0  # samples passed as gaps
    dropped: int = 0  # those of the missing that were left out to catch up
    stage_restarts: int = 0
    output_errors: int = 0
    lag_s: float = 0.0
    busy_s: float = 0.0
    longest_hop_s: float = 0.0

"""The former home of these events."""

from processors.events import Episode, EpisodeKind, Minute

__all__ = ["Episode", "EpisodeKind", "Minute"]

"""General signal processing: framing, resampling, filters and the ring buffer."""

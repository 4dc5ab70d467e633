"""The running service: acquisition, processing, and the event loop that feeds the outputs."""

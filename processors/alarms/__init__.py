"""Alarm conditions, and the state machine that they all share."""

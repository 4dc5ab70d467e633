"""Scores what the monitor reports against reference beats."""

"""Drivers for live devices, and the wire formats that they share with their emulators."""

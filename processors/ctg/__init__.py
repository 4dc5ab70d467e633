"""Reads the fetal heart rate as a CTG: baseline, variability, accelerations and decelerations."""

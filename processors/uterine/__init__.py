"""Uterine activity and contractions."""

"""Separation in space: the signal subspace, noise whitening and incremental ICA."""

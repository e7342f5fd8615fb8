"""Spectral outlier removal: bases, reference moments, the filter and its certificate."""

"""Tones in files of measured data: the command `lsearena estimate`."""

# Fits a recording, and finds the order or the noise level for an estimator that must be told them.
LEAST_SQUARES = "nls"

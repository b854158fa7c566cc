"""Tools for the authors of estimators: packages, verification, and data for other programs."""

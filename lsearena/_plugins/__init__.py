"""Declaring, finding and loading estimators, bounds, metrics and the parts of a model."""

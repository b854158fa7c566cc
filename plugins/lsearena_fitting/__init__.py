"""Least squares over a model's parameters, for `nls`, the recordings and other bundled plugins.

`search` decides what to try, `descent` takes each try to a local minimum, and `order` decides how
many components to keep. They see the data only through a `Problem`, and `forms` has a way to
compute one for each size and kind of model. This package is not public.
"""

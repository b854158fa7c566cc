"""The attributes of a model that a plugin is handed if it has a parameter of the same name."""

from .model import Model

HANDED = ("positions", "shape", "sensing_matrix")


def is_informative(model: Model, name: str) -> bool:
    """Whether this attribute says more than the shape of Y does."""
    is_planar = model.dimensions > 1
    informative = {
        "positions": is_planar or model.shape is None,
        "shape": is_planar and model.shape is not None,
        "sensing_matrix": model.sensing_matrix is not None,
    }
    return informative[name]


def absent_attributes(model: Model) -> dict[str, str]:
    """Those that this model cannot hand over, each with what a message calls it."""
    absent = {}
    if model.sensing_matrix is None:
        absent["sensing_matrix"] = "a sensing matrix"
    if model.shape is None:
        absent["shape"] = "the shape of a uniform grid"
    return absent

"""Constants of floating-point arithmetic."""

# Added to a divisor or to a logarithm's argument that may be zero. It changes no other value.
TINY = 1e-300

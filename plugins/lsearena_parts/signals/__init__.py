"""The bundled signals."""

"""The bundled sensors."""

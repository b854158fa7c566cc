"""The bundled laws of the frequencies."""

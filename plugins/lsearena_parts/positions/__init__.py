"""The bundled ways to place the samples."""

"""The bundled laws of the amplitudes."""

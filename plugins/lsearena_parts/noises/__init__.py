"""The bundled noise models. Each has unit variance, so the SNR means the same for all."""

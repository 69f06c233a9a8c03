"""The engine that stores G as wavelet-compressed rows."""

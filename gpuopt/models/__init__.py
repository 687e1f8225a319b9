"""Problem types: their data, validation, decoding and NumPy objectives."""

"""Truth in, measurements out."""

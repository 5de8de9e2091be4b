"""Ground truth: scripted, recorded, or driven by commands."""

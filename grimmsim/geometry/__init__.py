"""Rotations, Earth frames, and the road with its along and across coordinates."""

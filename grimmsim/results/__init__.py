"""Metrics, stored runs and exports."""

"""GRIMM: making aid, finding oneself in it, and the fusion rules."""

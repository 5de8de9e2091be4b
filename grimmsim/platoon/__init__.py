"""The cut-in monitor and the spacing controllers."""

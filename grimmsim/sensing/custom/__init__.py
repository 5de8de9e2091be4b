"""A user's own sensor."""

"""The schema, YAML reading, presets and overrides."""

"""YAML as people write and save it."""

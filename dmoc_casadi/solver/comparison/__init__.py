"""DMOC beside the shooting methods."""

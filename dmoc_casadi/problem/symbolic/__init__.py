"""The symbols of a model, and the terms that are written in them."""

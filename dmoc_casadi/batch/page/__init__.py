"""A batch's index page."""

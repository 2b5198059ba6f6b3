"""Feedback that holds a system on its optimal trajectory."""

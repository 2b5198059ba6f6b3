"""Feedback that holds a system on its optimal trajectory."""

from dmoc_casadi.tracking.controller import Feedback, FeedbackRun, feedback

__all__ = ["Feedback", "FeedbackRun", "feedback"]

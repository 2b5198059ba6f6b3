"""A solution in motion: an animation for a page, and a strobe picture for a figure."""

from dmoc_casadi.report.animation.fragment import animation_html
from dmoc_casadi.report.animation.strobe import still

__all__ = ["animation_html", "still"]

"""Minimum or saddle: the Lagrangian's Hessian on the tangent space of the active constraints."""

from dmoc_casadi.verification.second_order.verdict import Curvature, Descent

__all__ = ["Curvature", "Descent"]

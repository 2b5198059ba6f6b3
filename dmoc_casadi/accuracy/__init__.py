"""How far a discrete optimum is from the continuous one, and which mesh would do better."""

from dmoc_casadi.accuracy.activity import active_arcs
from dmoc_casadi.accuracy.estimate import Estimate, estimate_error
from dmoc_casadi.accuracy.meshes import Allowance, finer_mesh, first_mesh

__all__ = ["Allowance", "Estimate", "active_arcs", "estimate_error", "finer_mesh", "first_mesh"]

"""Direct multiple shooting: RK4 on the continuous equations, as one NLP for IPOPT."""

from dmoc_casadi.direct_shooting.program import DirectShot, Program
from dmoc_casadi.direct_shooting.resampling import on_mesh_of
from dmoc_casadi.direct_shooting.runge_kutta import march

__all__ = ["DirectShot", "Program", "march", "on_mesh_of"]

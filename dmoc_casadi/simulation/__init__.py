"""The forward variational integrator."""

from dmoc_casadi.simulation.integrator import initial_state, integrate
from dmoc_casadi.simulation.simulation import Simulation, simulate

__all__ = ["Simulation", "initial_state", "integrate", "simulate"]

"""The forward variational integrator."""

"""The trajectories that IPOPT starts from."""

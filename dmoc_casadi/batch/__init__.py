"""Many runs as one job, on this machine or on a cluster."""

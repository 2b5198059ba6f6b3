"""Single runs of IPOPT: their options, their rows and their verdicts."""

"""Direct multiple shooting: RK4 on the continuous equations, as one NLP for IPOPT."""

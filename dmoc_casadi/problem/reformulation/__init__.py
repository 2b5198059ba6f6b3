"""Exact restatements that IPOPT can solve."""

"""Sparse NLPs made of small repeated functions, and IPOPT to solve them."""

"""One script for each optimiser: ``python -m bench.peers.with_NAME PROBLEM MESH`` prints JSON."""

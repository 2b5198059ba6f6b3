"""The direct method: the discrete Hamilton equations as one NLP, solved by IPOPT."""

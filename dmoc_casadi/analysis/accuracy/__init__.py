"""How far a discrete optimum is from the continuous one, and which mesh would do better."""

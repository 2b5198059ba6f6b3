"""What is learnt of an answer, whatever method found it."""

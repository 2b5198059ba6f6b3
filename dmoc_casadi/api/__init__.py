"""What users hold: the same results, with conveniences that reach the parts above them."""

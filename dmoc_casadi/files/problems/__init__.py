"""Problem files, and the changes that are laid over them."""

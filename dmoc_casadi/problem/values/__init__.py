"""The numbers that may change between two solves of one model."""

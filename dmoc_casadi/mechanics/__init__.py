"""What follows from a model alone: its dynamics, its bounds, the step of a scheme."""

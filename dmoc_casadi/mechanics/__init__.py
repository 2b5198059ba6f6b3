"""What follows from a model alone: its dynamics, the step that a scheme defines, its scales."""

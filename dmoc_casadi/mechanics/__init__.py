"""What follows from a model alone: the stage, its dynamics, its step, its constraints."""

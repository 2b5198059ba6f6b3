"""The benchmark's sections. Each has a `run()` that prints Markdown tables."""

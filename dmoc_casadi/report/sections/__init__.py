"""The sections of the pages. Each is a function from a result to a `Section`."""

"""Errors, lazy exports, threads and processes, and shared phrases."""

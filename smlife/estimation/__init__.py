"""Likelihood, Newton's method, the global search and the verdict."""

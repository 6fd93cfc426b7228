"""Likelihood, Newton's method, the global search and the verdict. Knows no pandas."""

"""Covariance, tests, intervals, prediction and fit statistics."""

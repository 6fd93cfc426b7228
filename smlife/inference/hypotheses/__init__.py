"""Wald, score and likelihood ratio tests, and when their laws hold."""

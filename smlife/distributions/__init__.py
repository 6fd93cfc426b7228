"""Frozen distributions and their properties, each written once from its definition."""

"""Which models lie within a fit's, and the law of their likelihood ratio."""

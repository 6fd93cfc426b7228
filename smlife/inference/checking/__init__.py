"""How well a fit describes its rows: residuals, distances and their simulated p-values."""

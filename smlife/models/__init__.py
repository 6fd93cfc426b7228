"""The statsmodels face: model classes, results and summaries."""

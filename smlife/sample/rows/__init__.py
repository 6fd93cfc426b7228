"""The checked rows of a fit or a prediction, and how they are gathered."""

"""Where to start, the ladder of sub-models, and which of the ends is returned."""

from smlife.estimation.search.search import Search

__all__ = ["Search"]

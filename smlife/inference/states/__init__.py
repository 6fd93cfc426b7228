"""Probabilities of states, from an ordinary fit for each transition between them."""

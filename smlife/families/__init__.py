"""The mathematics: each family's law, the generators, mixtures, and what nests in what."""

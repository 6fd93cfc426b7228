"""Models made of one fit for each cause or transition."""

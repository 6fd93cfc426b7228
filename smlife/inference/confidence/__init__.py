"""How sure the parameters are: intervals, profiles, the bootstrap and random draws."""

"""A family from a formula that a user types: how it is recorded, checked and given roles."""

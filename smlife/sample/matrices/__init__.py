"""A design as numbers: its moments, its basis and its sparse form."""

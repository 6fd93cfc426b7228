"""The built-in families, a file for each source. The catalogue finds whatever is declared here."""

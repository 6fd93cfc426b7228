"""The truth and the table of a simulation study."""

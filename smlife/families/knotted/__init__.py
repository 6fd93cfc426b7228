"""Families made of pieces: splines in log time, and piecewise constant hazards."""

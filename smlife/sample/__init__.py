"""Formulas, alignment and checks: user input in, clean arrays out."""

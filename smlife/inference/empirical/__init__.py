"""Estimates that assume no family, against which fits are drawn and checked."""

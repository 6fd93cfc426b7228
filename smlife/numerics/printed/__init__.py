"""Turns a formula as a paper prints it into an expression that keeps its digits in both tails.

``tracing`` records the formula as ``terms``. Each term knows its leading part toward either end of
the time axis, so that parts which would cancel there are never formed. Values are ``scaled``
numbers, which neither overflow nor underflow.
"""

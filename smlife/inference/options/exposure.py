"""Rows that are the stress steps of units."""

from smlife.inference.findings.account import Account


class Exposure(Account):
    def on_model(self) -> str:
        return (
            "Cumulative exposure: each observation is a unit, which ages through its stress steps."
        )

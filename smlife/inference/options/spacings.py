"""A fit by the product of spacings."""

from smlife.inference.findings.account import Account, Facts


class Spacings(Account):
    def settings(self) -> Facts:
        return [("Criterion:", "spacings")]

    def on_criterion(self) -> str:
        return (
            "The estimates maximise the product of spacings, whose curvature gives the errors. The "
            "log-likelihood and criteria are those at these estimates."
        )

    def convention_of_criterion(self) -> str:
        return "The estimates maximise the product of spacings; the likelihood is that at them."

    def traits(self) -> list[str]:
        return ["spacings"]

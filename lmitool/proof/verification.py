"""What ``verify()`` returns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """One checked statement.

    Attributes
    ----------
    claim : str
    passed : bool
    tolerance : float
        0 for a proof with all rounding accounted for; otherwise the relative slack that was allowed.
    """

    claim: str
    passed: bool
    tolerance: float = 0.0

    def __str__(self) -> str:
        if not self.passed:
            return f"NOT confirmed: {self.claim}"
        return (
            f"holds to a tolerance of {self.tolerance:g}: {self.claim}" if self.tolerance else f"proven: {self.claim}"
        )


@dataclass(frozen=True, repr=False)
class Verification:
    """The outcome of checking a certificate; true if there is a claim and all its checks pass."""

    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        return bool(self.checks) and all(check.passed for check in self.checks)

    @property
    def exact(self) -> bool:
        """Whether everything was proven, with no tolerance."""
        return self.passed and not any(check.tolerance for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        if not self.passed:
            verdict = "not verified"
        else:
            verdict = "verified rigorously" if self.exact else "verified to a tolerance, not exactly"
        shown = sorted(self.checks, key=lambda check: check.passed)[:12]
        rest = [f"and {len(self.checks) - len(shown)} more"] if len(shown) < len(self.checks) else []
        return "\n  ".join([verdict, *map(str, shown), *rest])

"""The search for the highest rate without loss (RFC 2544 26.1), whatever sends the packets."""

from typing import Callable, NamedTuple, Optional

# A generator's clock and its last burst leave a trial a little short.
_LEAST_SENT = 0.99


class Trial(NamedTuple):
    rate: int  # asked for, in packets a second
    seconds: float
    sent: int
    received: int

    @property
    def lost(self) -> int:
        return max(self.sent - self.received, 0)

    @property
    def fell_short(self) -> bool:
        """Then the trial says nothing about the UPF at this rate."""
        return self.sent < _LEAST_SENT * self.rate * self.seconds

    @property
    def passed(self) -> bool:
        return self.lost == 0 and not self.fell_short

    def __str__(self) -> str:
        remark = ", short of the rate" if self.fell_short else ""
        return f"{self.rate:>12,} pps: sent {self.sent:,}, lost {self.lost:,}{remark}"


class Result(NamedTuple):
    passed: Optional[Trial]  # the fastest that did
    failed: Optional[Trial]  # the slowest that did

    def __str__(self) -> str:
        if self.passed is None:
            return "No rate passed; check the sessions, the routes and the UPF's drop counters"
        found = f"Zero-loss rate: {self.passed.rate:,} pps"
        if self.failed is None:
            return f"{found}, the highest allowed; the UPF may do more"
        if self.failed.lost == 0:
            return f"{found}, the generator's limit; the UPF may do more"
        return found


def search(run: Callable[[int], Trial], highest: int, step: int) -> Result:
    """Bisects until the rates that passed and failed are at most `step` apart."""
    if highest < 1 or step < 1:
        raise ValueError("the highest rate and the step must be positive")
    result = Result(None, None)
    low, high, rate = 0, highest, highest
    while True:
        trial = run(rate)
        if trial.passed:
            low, result = rate, result._replace(passed=trial)
        else:
            high, result = rate, result._replace(failed=trial)
        if high - low <= step:
            return result
        rate = (low + high) // 2

"""A token bucket."""


class Allowance:
    def __init__(self, rate: float, burst: float) -> None:
        self._rate, self._burst = rate, burst
        self._tokens, self._filled = burst, 0.0

    def any_left(self, now: float) -> bool:
        self._tokens = min(self._burst, self._tokens + (now - self._filled) * self._rate)
        self._filled = now
        return self._tokens >= 1

    def spend(self, tokens: float) -> None:
        """It may go into debt."""
        self._tokens -= tokens

    def take(self, now: float) -> bool:
        allowed = self.any_left(now)
        self.spend(allowed)
        return allowed

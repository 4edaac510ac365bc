"""The thesis's rating of a scheme, from 0 to 10, for four kinds of application (Section 4.1.5)."""

# Table 4.1: the weights of stress, delay and stretch, then of simplicity and scalability.
_WEIGHTS = {
    "messaging": (0.0, 0.7, 0.3, 0.2, 0.8),
    "download": (1.0, 0.0, 0.0, 0.4, 0.6),
    "streaming": (0.8, 0.0, 0.2, 0.3, 0.7),
    "conferencing": (0.3, 0.5, 0.2, 0.1, 0.9),
}
_MEASURED, _JUDGED = 7, 3


def ratings(
    *,
    stress: float,
    delay: float,
    unicast_delay: float,
    stretch: float,
    simplicity: float,
    scalability: float,
) -> dict[str, float]:
    """The first four are measured means. The last two are judgements from 0 to 1."""
    measured = (1 / stress, unicast_delay / delay, 1 / stretch)
    points = [_MEASURED * x for x in measured] + [_JUDGED * x for x in (simplicity, scalability)]
    return {
        application: sum(weight * x for weight, x in zip(weights, points, strict=True))
        for application, weights in _WEIGHTS.items()
    }

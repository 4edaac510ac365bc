"""What a prediction counts although no sender could deliver it."""

from meadcast.predict.savings import Predictor

_USUAL_HOP_LIMIT, _HIGHEST_HOP_LIMIT = 64, 255


def caveats(predictor: Predictor, receivers: int, most_receivers: int) -> list[str]:
    """`receivers` are those of the largest group, and `most_receivers` what a sender serves."""
    notes = []
    if receivers > most_receivers:
        notes.append(
            f"one sender serves at most {most_receivers:,} receivers, so these {receivers:,} need "
            f"{-(-receivers // most_receivers)} senders, which together may save less"
        )

    def beyond(hop_limit: int) -> int:
        """A router drops a packet that arrives with a hop limit of 1."""
        return sum(
            count
            for paths in predictor.paths
            for router, count in paths.receivers_at.items()
            if paths.distance[router] >= hop_limit
        )

    longest = max(max(paths.distance.values()) for paths in predictor.paths)
    if lost := beyond(_HIGHEST_HOP_LIMIT):
        notes.append(
            f"a path crosses {longest:,} routers, and no IPv6 packet crosses more than "
            f"{_HIGHEST_HOP_LIMIT - 1}: {lost:,} of the receivers counted here would get nothing"
        )
    elif far := beyond(_USUAL_HOP_LIMIT):
        notes.append(
            f"a path crosses {longest:,} routers: {far:,} of the receivers counted here get "
            f"nothing unless the sender's hop limit, usually {_USUAL_HOP_LIMIT}, is raised "
            f"to {longest + 1}"
        )
    return notes

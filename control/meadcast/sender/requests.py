"""The requests that await responses, and the test of whether a response answers one."""

import os
from collections import deque
from ipaddress import IPv6Address

from meadcast.addresses import is_routable
from meadcast.sender.keys import KeyRing
from meadcast.sender.options import Options
from meadcast.sender.survey import Request, Survey
from meadcast.wire import NONCE_SIZE, Response, encode_request


class OpenRequests:
    def __init__(self, options: Options, keys: KeyRing) -> None:
        self._options, self._keys = options, keys
        self._by_target: dict[IPv6Address, list[tuple[Survey, Request]]] = {}
        self._by_age: deque[tuple[float, IPv6Address]] = deque()

    def open(self, survey: Survey, now: float) -> bytes:
        """Adds a request to the survey, and returns its routing header."""
        self._expire(now)
        probe, request = survey.next_probe(), Request(os.urandom(NONCE_SIZE), now)
        survey.requests.append(request)
        self._by_target.setdefault(survey.target, []).append((survey, request))
        self._by_age.append((now, survey.target))
        wire, tagged = self._options.wire, bool(self._keys.keys)
        return encode_request(survey.target, request.nonce, wire, tagged=tagged, probe=probe)

    def answered_by(
        self, response: Response, source: IPv6Address, now: float
    ) -> tuple[Survey, Request] | None:
        """None if the response is late, forged or altered, or its hop has been heard already."""
        self._expire(now)
        if is_routable(response.router):
            for survey, request in reversed(self._by_target.get(response.receiver, ())):
                if response.answers(request.nonce, source, self._keys.keys):
                    plausible = survey.direct or response.router != response.receiver
                    fresh = response.hops not in request.answers
                    return (survey, request) if plausible and fresh else None
        return None

    def _expire(self, now: float) -> None:
        while self._by_age and self._by_age[0][0] + self._options.timeout < now:
            target = self._by_age.popleft()[1]
            del self._by_target[target][0]
            if not self._by_target[target]:
                del self._by_target[target]

"""Who takes part in a transfer: invites receivers, chooses their ways, and lets them go."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from meadcast.errors import MeadcastError
from meadcast.transfer.messages import State
from meadcast.transfer.packets import NO_TOKEN, Bye, Cargo, Codec, Offer
from meadcast.transfer.peer import NEVER_ANSWERED, STOPPED_ANSWERING, Peer
from meadcast.transfer.ways import Way, Ways
from meadcast.wire import Receiver

_FIRST_OFFER_GAP, _LONGEST_OFFER_GAP = 0.05, 1
_OFFERS_AT_ONCE = 250
_LINK_TESTS = 4
_PLACES = 1 << 16


class Result(NamedTuple):
    """How the transfer ended for one receiver."""

    failure: str | None
    seconds: float
    fraction: float  # of the stream that it has
    lost: int | None  # packets
    way: str


class Roster:
    def __init__(self, ways: Ways, codec: Codec, cargo: Cargo, start: float) -> None:
        self._ways, self._codec, self._cargo, self._start = ways, codec, cargo, start
        self.peers: dict[Receiver, Peer] = {}
        self.results: dict[Receiver, Result] = {}
        self.released: set[Receiver] = set()  # they speak only the first protocol
        self.invitation = b""  # for those
        self.join_port = 0
        self.sharers: frozenset[Receiver] = frozenset()  # are asked to join there
        self.share = True
        self._places = 0

    def admit(self, receivers: tuple[Receiver, ...], now: float) -> None:
        """One that was given up for its silence, and has joined again, goes on."""
        for receiver in receivers:
            result = self.results.get(receiver)
            silent = NEVER_ANSWERED, STOPPED_ANSWERING
            over = result and not (result.failure or "").startswith(silent)
            if not (over or receiver in self.peers or receiver in self.released):
                if self._places == _PLACES:
                    raise MeadcastError(f"a transfer serves at most {_PLACES:,} receivers in all")
                self.results.pop(receiver, None)
                self._ways.move(receiver, Way.GROUP)
                self.peers[receiver] = Peer(receiver, self._places, now)
                self._places += 1

    def greet(self, peer: Peer, token: bytes, interface: int, now: float) -> None:
        """A new token means that the receiver has started, or started again."""
        if token != peer.token:
            peer.token, peer.interface, peer.heard = token, interface, now
            peer.report = peer.answer = None
            peer.offers = peer.link_tests = 0
            if interface and peer.way in (Way.GROUP, Way.LINK):
                self._move(peer, Way.UNICAST, 0, now)
        self._offer(peer, now)

    def set_aside(self, peer: Peer) -> None:
        if peer.token == NO_TOKEN:
            self.released.add(self.peers.pop(peer.receiver).receiver)
            self._ways.move(peer.receiver, None)

    def invite(self, now: float, report_gap: float) -> None:
        """Offers the transfer to those who have not taken it, or who may have been restarted."""
        due = [p for p in self.peers.values() if not p.report or p.silent(now, report_gap)]
        due = sorted((peer for peer in due if now >= peer.offer_at), key=lambda p: p.offer_at)
        for peer in due[:_OFFERS_AT_ONCE]:
            if peer.offers and peer.token == NO_TOKEN and self.invitation:
                self._ways.tell(peer.receiver, self.invitation)
            self._offer(peer, now)

    def test_links(self, poll: Callable[[], bytes], sent: int, now: float) -> bool:
        """Gives one copy to neighbours that are shown to hear it. True while some may yet."""
        lans: defaultdict[tuple[int, int], list[Peer]] = defaultdict(list)
        for peer in self.peers.values():
            if peer.interface and peer.receiving and self.share:
                lans[peer.interface, peer.receiver.port].append(peer)
        testing = False
        for lan, peers in lans.items():
            untested = [peer for peer in peers if peer.link_tests <= _LINK_TESTS and len(peers) > 1]
            for peer in untested:
                peer.link_tests += 1
                if peer.report and peer.report.hears_link:
                    peer.link_tests += _LINK_TESTS
                    self._move(peer, Way.LINK, sent, now)
            if any(peer.link_tests <= _LINK_TESTS for peer in untested):
                self._ways.tell_link(*lan, poll())
                testing = True
        return testing

    def review(self, sent: int, now: float, patience: float, unpacking: float) -> None:
        for peer in list(self.peers.values()):
            if peer.report and peer.report.state is State.DONE:
                self.dismiss(peer, None, now)
            elif failure := peer.failure(now, patience, unpacking):
                self.dismiss(peer, failure, now)
            elif peer.starved(sent, patience) and peer.way is not Way.UNICAST:
                self._move(peer, Way.UNICAST, sent, now)
            elif peer.starved(sent, patience):
                self.dismiss(peer, "short packets reach it, but no data: try --size 1232", now)

    def dismiss(self, peer: Peer, failure: str | None, now: float) -> None:
        fraction = min(1, peer.report.have / self._cargo.chunks) if peer.report else 0
        if failure == NEVER_ANSWERED and not self.invitation:
            failure += " The first release takes no folders and no keys"
        seconds = (now if failure else peer.advanced) - self._start
        self.results[peer.receiver] = Result(failure, seconds, fraction, peer.lost, peer.way)
        del self.peers[peer.receiver]
        self._ways.move(peer.receiver, None)
        self.say_bye(peer.receiver)

    def close(self) -> None:
        for receiver in self.peers:
            self.say_bye(receiver)

    def say_bye(self, receiver: Receiver) -> None:
        self._ways.tell(receiver, self._codec.encode(Bye()))

    def fraction(self) -> float:
        """What those who still take part have, on average."""
        have = [peer.report.have for peer in self.peers.values() if peer.report]
        if not have:
            return float(any(result.failure is None for result in self.results.values()))
        return min(1, sum(have) / len(have) / self._cargo.chunks)

    def _offer(self, peer: Peer, now: float) -> None:
        neighbour = bool(peer.interface) and self.share
        join_port = self.join_port * (peer.way is Way.GROUP and peer.receiver in self.sharers)
        offer = Offer(peer.token, peer.place, neighbour, join_port, self._cargo)
        self._ways.tell(peer.receiver, self._codec.encode(offer))
        peer.offer_at = now + min(_LONGEST_OFFER_GAP, _FIRST_OFFER_GAP * 2 ** min(peer.offers, 9))
        peer.offers += 1

    def _move(self, peer: Peer, way: Way, sent: int, now: float) -> None:
        peer.take(way, sent, now)
        self._ways.move(peer.receiver, way, peer.interface)

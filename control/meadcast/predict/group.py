"""Who sends to whom on a topology, and which of its routers take part."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from meadcast.errors import MeadcastError
from meadcast.topology.document import suggest
from meadcast.topology.model import Lan, Mode, Router, Topology


class Group(NamedTuple):
    """A sender and its receivers, by host name."""

    sender: str
    receivers: tuple[str, ...]


def choose_group(
    topology: Topology,
    sender: str | None = None,
    receivers: Sequence[str] = (),
    per_stub: int | None = None,
) -> Group:
    """A LAN or router stands for its hosts. By default the first host sends to all others."""
    if not topology.hosts:
        raise MeadcastError("the topology has no hosts; add a LAN with a sender and receivers")
    lans: dict[str, list[Lan]] = {name: [] for name in topology.routers}
    for lan in topology.lans:
        lans[lan.name] = [lan]
        lans[lan.port.router].append(lan)
    known = {**lans, **topology.hosts}

    def hosts_at(name: str, but: str = "", most: int | None = None) -> list[str]:
        if name in topology.hosts:
            return [name] if name != but else []
        others = ([host.name for host in lan.hosts if host.name != but] for lan in lans[name])
        return [host for hosts in others for host in hosts[:most]]

    (place,) = resolve([sender or next(iter(topology.hosts))], known, "host", lists=False)
    if not (senders := hosts_at(place)):
        raise MeadcastError(f"{place} has no host to send from")
    places = resolve(receivers, known, "host") or [lan.name for lan in topology.lans]
    chosen = dict.fromkeys(host for name in places for host in hosts_at(name, senders[0], per_stub))
    if not chosen:
        raise MeadcastError(f"there is no receiver but the sender, {senders[0]}")
    return Group(senders[0], tuple(chosen))


def resolve(
    words: Iterable[str], known: Mapping[str, object], kind: str, lists: bool = True
) -> list[str]:
    """The known names meant by words in either letter case, which may be lists with commas."""
    folded = {name.casefold(): name for name in known}
    spellings = Counter(name.casefold() for name in known)
    names = []
    for typed in words:
        word = typed if typed in known else unicodedata.normalize("NFC", typed)
        whole = not lists or word.casefold() in folded
        for part in [word] if whole else filter(None, map(str.strip, word.split(","))):
            name = part if part in known else folded.get(part.casefold())
            if name is None:
                namesakes = [name for name in known if name.startswith(f"{part}#")]
                hint = suggest("", namesakes) if namesakes else suggest(part, known)
                raise MeadcastError(f"there is no {kind} {part[:60]!r}; {hint}")
            if name != part and spellings[part.casefold()] > 1:
                twins = " or ".join(twin for twin in known if twin.casefold() == part.casefold())
                raise MeadcastError(f"{part} could be {twins}: write it as one of them")
            names.append(name)
    return names


def router_words(words: Iterable[str], topology: Topology, ids: Mapping[str, str]) -> list[str]:
    """The words with routers' own names for their ids and other spellings. Patterns stay."""
    known = {**ids, **{name: name for name in topology.routers}}

    def meant(word: str) -> list[str]:
        if word in ("all", "none"):  # although a graph may have a node called None
            return [word]
        try:
            names = [known[name] for name in resolve([word], known, "router")]
        except MeadcastError:
            if any(name.startswith(f"{word}#") for name in known):
                raise
            parts = word.split(",")
            return [name for part in parts for name in meant(part.strip())] if parts[1:] else [word]
        return [name for name in names if name in topology.routers]  # not those left out

    return [name for word in words for name in meant(word)]


def mode_of(router: Router) -> Mode:
    return router.settings.mode if router.capable else Mode.OFF

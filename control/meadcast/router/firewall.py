"""Follows a discovery packet through a firewall's listed rules. No I/O.

Connection tracking calls such a packet invalid, because no transport header follows. Its addresses
and interfaces are unknown, so a rule that tests those only may apply.
"""

import shlex
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

_HOOKS = ("prerouting", "forward", "output", "postrouting")
_VERDICTS = ("accept", "drop", "reject", "return")
_MAX_DEPTH = 16  # of jumps, as in the kernel

_STATE, _HEADER = "state", "header"
_NO_NEXT, _ROUTING = {59, "59", "ipv6-nonxt"}, {43, "ipv6-route"}
# What nft may test, with each spelling of the packet's value.
_NFT_VALUES: dict[tuple[str, ...], tuple[set[object], str | None]] = {
    ("ct", "state"): ({"invalid"}, _STATE),
    ("exthdr", "rt"): ({True}, _HEADER),
    ("exthdr", "rt", "type"): ({253}, _HEADER),
    ("exthdr", "rt", "seg-left"): ({0}, _HEADER),
    ("exthdr", "rt", "nexthdr"): (_NO_NEXT, None),
    ("payload", "ip6", "nexthdr"): (_ROUTING, _HEADER),
    ("meta", "l4proto"): (_NO_NEXT, None),
    ("meta", "nfproto"): ({"ipv6"}, None),
}
_IP6TABLES_VALUES: dict[str, tuple[set[object], str | None]] = {
    "--ctstate": ({"INVALID"}, _STATE),
    "--state": ({"INVALID"}, _STATE),
    "--rt-type": ({"253"}, _HEADER),
    "--rt-segsleft": ({"0"}, _HEADER),
    "-p": (_NO_NEXT, None),
}


class _Test(NamedTuple):
    holds: bool | None  # None: for some packets
    subject: str | None = None


class _Rule(NamedTuple):
    tests: Sequence[_Test]
    verdict: str  # one of _VERDICTS, or `jump` or `goto`
    target: str = ""


def nft_warnings(listing: Mapping[str, Any], skip_ip6tables: bool) -> Iterator[str]:
    """`listing` is what `nft --json list ruleset` prints."""
    tables: dict[tuple[str, str], dict[str, list[_Rule]]] = defaultdict(lambda: defaultdict(list))
    for rule in (item["rule"] for item in listing["nftables"] if "rule" in item):
        tables[rule["family"], rule["table"]][rule["chain"]] += _nft_rules(rule["expr"])
    for chain in (item["chain"] for item in listing["nftables"] if "chain" in item):
        family, table, name = chain["family"], chain["table"], chain["name"]
        if family not in ("inet", "ip6") or chain.get("hook") not in _HOOKS:
            continue
        if skip_ip6tables and (family, name) == ("ip6", chain["hook"].upper()):
            continue
        place = shlex.join([family, table, name])
        cure = f"nft insert rule {place} rt type 253 rt nexthdr 59 accept"
        yield from _warnings(tables[family, table], name, chain.get("policy"), place, cure)


def ip6tables_warnings(saved: str, program: str) -> Iterator[str]:
    """`saved` is what `ip6tables-save` prints, and `program` changes those rules."""
    for section in f"\n{saved}".split("\n*")[1:]:
        table, *lines = section.splitlines()
        chains: dict[str, list[_Rule]] = defaultdict(list)
        for words in (shlex.split(line) for line in lines if line.startswith("-A ")):
            chains[words[1]] += _ip6tables_rules(words[2:])
        for name, policy, *_ in (line[1:].split() for line in lines if line.startswith(":")):
            if name.lower() in _HOOKS:
                cure = f"{program} -t {table} -I {name} -p 59 -m rt --rt-type 253 -j ACCEPT"
                yield from _warnings(chains, name, policy.lower(), f"{table} {name}", cure)


def _warnings(
    chains: Mapping[str, Sequence[_Rule]], name: str, policy: str | None, place: str, cure: str
) -> Iterator[str]:
    fate = _fate(chains, name, True, 0) or policy
    chain = f"the firewall's chain `{place}`"
    if fate == _HEADER:
        yield f"{chain} drops MEADcast for its routing header; exempt type 253 from that rule"
    elif fate == _STATE:
        yield f"{chain} drops discovery as invalid, which hides MEADcast routers; run `{cure}`"
    elif fate == "drop":
        yield f"{chain} drops by default, and no rule accepts all discovery; run `{cure}`"


def _fate(chains: Mapping[str, Sequence[_Rule]], name: str, sure: bool, depth: int) -> str | None:
    """`accept`, `drop`, the subject of a rule that drops it, or None if it comes out at the end."""
    for tests, verdict, target in chains.get(name, ()) if depth < _MAX_DEPTH else ():
        if any(test.holds is False for test in tests):
            continue
        always = all(test.holds for test in tests)
        if verdict in ("drop", "reject"):
            if subject := next((test.subject for test in tests if test.subject), None):
                return subject
            if always and sure:
                return "drop"
        elif verdict in ("jump", "goto"):
            fate = _fate(chains, target, always and sure, depth + 1)
            if fate and (always or fate != "accept"):
                return fate
        elif verdict == "accept" and (always or _HEADER in (test.subject for test in tests)):
            return verdict  # A narrower rule for MEADcast is taken to be as its author wants it.
        if always and verdict in ("return", "goto"):
            break
    return None


def _nft_rules(statements: Sequence[Mapping[str, Any]]) -> Iterator[_Rule]:
    """A verdict map makes a rule of each of its elements."""
    tests: list[_Test] = []
    for kind, value in (next(iter(each.items())) for each in statements if isinstance(each, dict)):
        if kind == "match":
            tests.append(_nft_test(value["left"], value["op"], value["right"]))
        elif kind in ("limit", "quota", "xt"):
            tests.append(_Test(None))
        elif kind in (*_VERDICTS, "jump", "goto"):
            yield _Rule(tests, kind, value["target"] if kind in ("jump", "goto") else "")
        elif kind == "vmap" and isinstance(value["data"], dict):
            for key, verdict in value["data"]["set"]:
                for rule in _nft_rules([verdict]):
                    yield rule._replace(tests=[*tests, _nft_test(value["key"], "==", key)])


def _nft_test(left: Any, relation: str, right: Any) -> _Test:
    kind, about = next(iter(left.items())) if isinstance(left, dict) else ("", None)
    if not isinstance(about, dict):
        return _Test(None)
    parts = (about[part] for part in ("protocol", "name", "key", "field") if part in about)
    key = (kind, *parts)
    if key not in _NFT_VALUES:
        of_another_protocol = kind == "payload" and about.get("protocol") not in (
            None,
            "ip6",
            "ether",
        )
        return _Test(False if of_another_protocol else None)
    spellings, subject = _NFT_VALUES[key]
    if relation not in ("==", "in", "!=") or str(right).startswith("@"):
        return _Test(None)
    return _Test(_among(spellings, right) != (relation == "!="), subject)


def _among(spellings: set[object], values: Any) -> bool:
    match values:
        case {"set": members} | [*members]:
            return any(_among(spellings, member) for member in members)
        case {"range": [int(low), int(high)]}:
            return any(isinstance(each, int) and low <= each <= high for each in spellings)
        case dict():
            return False
    return values in spellings


def _ip6tables_rules(words: Sequence[str]) -> Iterator[_Rule]:
    tests: list[_Test] = []
    negated, rest = False, iter(words)
    for word in rest:
        if word in ("-j", "-g"):
            target = next(rest, "")
            jump = "jump" if word == "-j" else "goto"  # to LOG and the like, it comes straight back
            yield _Rule(tests, target.lower() if target.lower() in _VERDICTS else jump, target)
            return
        if word in _IP6TABLES_VALUES:
            spellings, subject = _IP6TABLES_VALUES[word]
            tests.append(_Test(_among(spellings, next(rest, "").split(",")) != negated, subject))
        elif word in ("-m", "--comment"):
            if next(rest, "") == "rt":
                tests.append(_Test(True, _HEADER))
        elif word.startswith("-"):
            tests.append(_Test(None))
        negated = word == "!"

"""The bytes on the sender's link for 70 receivers on the campus, with and without loss."""

from meadcast.bench.files.rig import Bench, Table, room_of
from meadcast.predict.use_cases import MAX_PER_STUB, TOPOLOGY, USE_CASES

COLUMNS = (
    ("loss", "loss at each of 70", "{:.0%}"),
    ("seconds", "seconds", "{:.1f}"),
    ("repairs", "repairs", "{:,}"),
    ("copies", "upstream bytes for each of the file's", "{:.2f}"),
    ("ratio", "against no loss", "{:.3f}"),
)

_SIZE, _LIMIT = 10e6, 300


def measure(bench: Bench) -> Table:
    ((sender, hosts),) = USE_CASES["uc1"].groups(MAX_PER_STUB)
    rows: Table = []
    path = bench.random_file(_SIZE * bench.scale)
    with bench.lab(TOPOLOGY) as lab:
        lans = {host: lab.topology.lan_of[host].name for host in (sender, *hosts)}
        for loss in (0, 0.01):
            bench.say(f"{len(hosts)} receivers, {loss:.0%} loss")
            for host in hosts:
                lab.set_loss(lans[host], host, loss, one_way=True)
            with room_of(lab, bench, hosts) as room:
                room.listen()
                before = lab.counters()
                seconds, outcome = room.send(sender, path, _LIMIT)
                copies = lab.counters(before)[sender, lans[sender]].bytes / outcome["size"]
                room.check(path)
            row = {
                "loss": loss,
                "seconds": seconds,
                "repairs": outcome["repairs"],
                "copies": copies,
            }
            rows.append(row | {"ratio": copies / rows[0]["copies"] if rows else None})
    return rows

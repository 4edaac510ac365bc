# Two ways from the sender to its receivers, for experiments with failures.
# Traffic takes r2, and r3 when that way fails.
#
#                ┌─ r2 ─┐      ┌─ r5 ── c5001, c5002
#   c1001 ── r1 ─┤      ├─ r4 ─┤
#                └─ r3 ─┘      └─ r6 ── c6001, c6002
version: 1

routers:
  r1: fd14::1
  r2: fd14::2
  r3: fd14::3
  r4: fd14::4
  r5: fd14::5
  r6: fd14::6

links:
  - [r1, r2]
  - [r2, r4]
  - {between: [r1, r3], cost: 2}
  - [r3, r4]
  - [r4, r5]
  - [r4, r6]

lans:
  s10:
    router: r1
    prefix: fd14::1:10:0/112
    hosts:
      c1001: fd14::1:10:1
  s50:
    router: r5
    prefix: fd14::2:50:0/112
    hosts:
      c5001: fd14::2:50:1
      c5002: fd14::2:50:2
  s60:
    router: r6
    prefix: fd14::2:60:0/112
    hosts:
      c6001: fd14::2:60:1
      c6002: fd14::2:60:2

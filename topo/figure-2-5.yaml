# Figure 2.5 of Adrian Schmidt's MEADcast thesis (2024): one sender and five receivers.
#
#                      ┌─ r3 ── E1
#   sender ── r1 ── r2 ┤      ┌─ r5 ── E2, E3
#                      └─ r4 ─┤
#                             └─ r6 ── E4, E5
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
  - [r2, r3]
  - [r2, r4]
  - [r4, r5]
  - [r4, r6]

lans:
  s10:
    router: r1
    prefix: fd14::1:10:0/112
    hosts:
      c1001: fd14::1:10:1  # the sender
  s30:
    router: r3
    prefix: fd14::2:30:0/112
    hosts:
      c3001: fd14::2:30:1  # E1
  s50:
    router: r5
    prefix: fd14::2:50:0/112
    hosts:
      c5002: fd14::2:50:2  # E2
      c5003: fd14::2:50:3  # E3
  s60:
    router: r6
    prefix: fd14::2:60:0/112
    hosts:
      c6004: fd14::2:60:4  # E4
      c6005: fd14::2:60:5  # E5

# Figure 4.6 of Adrian Schmidt's MEADcast thesis (2024): its example of grouping receivers.
#
#                ┌─ r2 ── E1, E2, E3
#   sender ── r1 ┼─ E4, E5
#                └─ r3 ── E6, E7, E8
version: 1

routers:
  r1: fd14::1
  r2: fd14::2
  r3: fd14::3

links:
  - [r1, r2]
  - [r1, r3]

lans:
  s10:
    router: r1
    prefix: fd14::1:10:0/112
    hosts:
      c1001: fd14::1:10:1  # the sender
  s20:
    router: r2
    prefix: fd14::2:20:0/112
    hosts:
      c2001: fd14::2:20:1  # E1
      c2002: fd14::2:20:2  # E2
      c2003: fd14::2:20:3  # E3
  s11:
    router: r1
    prefix: fd14::2:11:0/112
    hosts:
      c1104: fd14::2:11:4  # E4
      c1105: fd14::2:11:5  # E5
  s30:
    router: r3
    prefix: fd14::2:30:0/112
    hosts:
      c3006: fd14::2:30:6  # E6
      c3007: fd14::2:30:7  # E7
      c3008: fd14::2:30:8  # E8

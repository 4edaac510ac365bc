"""The sender's side of joining: leases, shared copies, and checks that data reaches each member."""

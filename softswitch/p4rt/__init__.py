"""P4Runtime: its entities on top of an engine, and its gRPC service."""

"""The demonstration: one stream as unicast and as MEADcast, measured side by side."""

"""The error that users are meant to read."""


class MeadcastError(Exception):
    """A mistake or a missing prerequisite. The message is one line and names the cause."""

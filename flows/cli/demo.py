"""`tcda demo`."""


def demo() -> None:
    """Make a synthetic typhoon and cycle it."""

"""Keeping credentials out of stores, logs and messages."""

import re

_USER = re.compile(r"(?<=://)[^/\s]*@")
_QUERY = re.compile(r"(://[^\s?'\"]*)\?[^\s'\"]*")


def redact(text: str) -> str:
    """The text with the user, password and query of every URL in it removed: signed links keep their secret there."""
    return _QUERY.sub(r"\1", _USER.sub("", text))

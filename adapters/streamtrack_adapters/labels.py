"""Analysts' labels as whale numbers."""

import hashlib
import re

_UNLABELLED = ("", "-", "na", "n/a", "nan", "none", "null")
_FIRST_NAMED = 10**9
"""Whales with a name are numbered from here, clear of any that an analyst numbered."""


def label_number(text: str) -> int:
    """A whole number is kept, and nothing is 0. A name gets a number of its own, the same in every file."""
    text = text.strip()
    if text.lower() in _UNLABELLED:
        return 0
    if number := re.fullmatch(r"([-+]?\d{1,9})([.,]0*)?", text):
        return int(number[1])
    return _FIRST_NAMED + int.from_bytes(hashlib.blake2s(text.encode(), digest_size=5).digest())

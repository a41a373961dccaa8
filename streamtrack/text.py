"""Text from outside: telling its encoding, and showing it safely."""

import codecs

MAX_QUOTED_CHARACTERS = 40

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(head: bytes) -> str | None:
    """The Unicode encoding that a file's first bytes show, by a byte-order mark or by the zeros of UTF-16."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:16:2], head[1:16:2]
    if odd and all(even) != all(odd) and any(even) != any(odd):
        return "utf-16-le" if any(even) else "utf-16-be"
    return None


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that a file cannot drive the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def quoted(value: object) -> str:
    """A value, cut to a length that suits a message."""
    text = str(value)
    return repr(text if len(text) <= MAX_QUOTED_CHARACTERS else text[:MAX_QUOTED_CHARACTERS] + "...")

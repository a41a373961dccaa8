"""Readers and bridges for other programs' formats, found by streamtrack through entry points."""

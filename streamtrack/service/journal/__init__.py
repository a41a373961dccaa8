"""The data folder's SQLite journal: everything that drove the engine, and everything final that came out.

`schema` says what is stored, `writer` and `retention` belong to the one daemon that holds the folder, and any
number of `reader`s may look on meanwhile. `docs/storage.md` describes it for users.
"""

from streamtrack.service.journal.reader import JournalReader, read_journal

__all__ = ["JournalReader", "read_journal"]

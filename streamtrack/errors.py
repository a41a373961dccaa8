"""The one exception that users are meant to see."""


class InputError(ValueError):
    """A fault in what the user supplied. The message names the file, row or key, and says what to do."""

"""The failures that users are told about in a sentence, with no traceback."""


class InputError(ValueError):
    """A campaign, option or folder was refused, and nothing was changed. Exit status 2."""


class RunError(RuntimeError):
    """Work failed or data are damaged. What was finished stays in the store. Exit status 1."""

"""The failures that users are told about in a sentence, with no traceback."""


class InputError(ValueError):
    """A campaign, option or folder was refused, and nothing was changed. Exit status 2."""


class RunError(RuntimeError):
    """Work failed or data are damaged. What was finished stays in the store. Exit status 1."""


def describe(error: BaseException) -> str:
    """Return an exception's text, with its type unless it is one of the above."""
    ours = isinstance(error, InputError | RunError)
    return str(error) if ours else f"{type(error).__name__}: {error}".removesuffix(": ")

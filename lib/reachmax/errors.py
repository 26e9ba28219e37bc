"""The one error that users are meant to see, and how its messages quote their text."""


class InputError(ValueError):
    """Bad input or usage. The message names the file, the place and the cause; the command exits with code 2."""


class AmbiguousError(ValueError):
    """A cell with two readings. Skipping such rows would bend the data, so it always stops the run."""


def shown(value: object) -> str:
    """A cell or a line as a message quotes it: short, and with no control characters."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")

"""The one exception that Poise raises for input it cannot use."""


class PoiseError(Exception):
    """Bad input. The message is meant for the user: it names the cause and the remedy."""

"""The one exception that reaches users as a message and not as a traceback."""


class UserError(Exception):
    """One line that names the cause and the mend."""

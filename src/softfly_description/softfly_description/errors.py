"""The errors that SoftFly raises on purpose. Each message is one line that names the cause."""


class SoftFlyError(Exception):
    """A job could not be done. The `softfly` command exits with status 1."""


class InputError(SoftFlyError, ValueError):
    """A file, argument or parameter is wrong. The `softfly` command exits with status 2."""

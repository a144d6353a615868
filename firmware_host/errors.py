"""What a driver can raise. Each message names the instrument, the cause and the fix."""


class InstrumentError(Exception):
    """The instrument did not do what was asked. Closing and opening it again may help."""


class PositionLost(InstrumentError):
    """The tower may have moved without being counted. It must be homed or zeroed."""


class OutOfRange(ValueError):
    """The request is beyond the instrument or its set limits. Trying again cannot help."""

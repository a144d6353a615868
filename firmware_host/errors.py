"""What a driver can raise. Each message names the instrument, the cause and the fix."""


class InstrumentError(Exception):
    """The instrument did not do what was asked. Closing and opening it again may help."""


class SpikeAtJoin(InstrumentError):
    """The segments of a sweep do not meet, as when something moves while they are measured."""


class PositionLost(InstrumentError):
    """The tower may have moved without being counted. It must be homed or zeroed."""


class SwitchFault(PositionLost):
    """The home switch is not where the count puts it: the tower has slipped, or the switch has failed."""


class SwitchNotFound(SwitchFault):
    """A search turned the tower as far as it may, and met no home switch. Another would wind its cable further."""


class OutOfRange(ValueError):
    """The request is beyond the instrument or its set limits. Trying again cannot help."""

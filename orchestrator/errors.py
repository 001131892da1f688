"""The two ways in which emuloop declines to go on. Each message names the cause and the cure."""


class InputError(ValueError):
    """Something that the user wrote or asked for cannot be used. Nothing was changed."""


class Halted(RuntimeError):
    """The campaign cannot go on for now. All finished work is kept, and it can be resumed."""


class Outage(Halted):
    """A halt that needs no person: a server or a disk is away, and may come back by itself."""

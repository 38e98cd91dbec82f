"""The two ways in which a command fails without being at fault itself."""


class InputError(ValueError):
    """A bad spec, option or file: exit status 2. Under MPI every rank raises it together."""


class GridLimit(InputError):
    """The grid is too fine for the memory, for doubles, or for a limit that the user set."""


class SetupError(RuntimeError):
    """The machine cannot build or run the solver: exit status 1."""

"""The package's warnings."""

import os
import sys
import warnings
from contextvars import ContextVar
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep
# A thread that reports statuses itself sets this. The filters of `warnings` serve all threads.
QUIET = ContextVar("quiet", default=False)


class ConvergenceWarning(UserWarning):
    """A result is less exact than was asked for, or does not exist.

    Examples
    --------
    A script can stop at the first such result:

    >>> import warnings
    >>> import redblue as rb
    >>> with warnings.catch_warnings(action="error", category=rb.ConvergenceWarning):
    ...     rb.solve(rb.Game("step(x)", "x**2/2*heaviside(-x)", lambda_red=3, lambda_blue=3))
    Traceback (most recent call last):
    redblue._warnings.ConvergenceWarning: ...
    """


class DataWarning(UserWarning):
    """A reader left rows out, or made a choice that the user should know of.

    Examples
    --------
    >>> import io, warnings
    >>> import redblue as rb
    >>> table = io.StringIO("date,Ash,Birch\\n2024-01-02,45,47\\n2024-01-09,,48")
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     polls = rb.read_polls(table, "Ash", "Birch")
    >>> len(polls), caught[0].category is rb.DataWarning
    (1, True)
    """


def warn(message: str, category: type[Warning] = ConvergenceWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause lies.

    A ``redblue._errors.Message`` becomes the warning's argument, and so keeps its options.
    """
    if QUIET.get():
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

"""Tasks that end without a reply: when to give up, and what to blame."""

from collections import defaultdict
from collections.abc import Hashable

from ray import exceptions

from toposweep.core.errors import OUT_OF_MEMORY

#: What is alone in a task when the worker dies this often is taken to be the cause.
_DEATHS = 3
#: The loss of a node is seldom the task's doing, so it counts for less.
_NODE_LOSS = 0.25


def is_loss(error: BaseException) -> bool:
    lost = exceptions.NodeDiedError | exceptions.ObjectLostError | exceptions.LocalRayletDiedError
    return isinstance(error, lost | exceptions.TaskCancelledError)


def cause_of(error: BaseException) -> tuple[str, str]:
    """The kind and the message of a row of `failures`. Memory is blamed only where Ray or Python says so."""
    cause = getattr(error, "cause", None) or error
    if isinstance(cause, exceptions.OutOfMemoryError | MemoryError):
        return "too_large", OUT_OF_MEMORY
    if is_loss(error):
        return (
            "error",
            f"the node or the task that it ran on was lost each time ({type(cause).__name__})",
        )
    if isinstance(error, exceptions.RayTaskError) and not isinstance(cause, exceptions.RayError):
        lines = (getattr(error, "traceback_str", None) or "").splitlines()
        frames = [line.strip() for line in lines if line.lstrip().startswith('File "')]
        where = f" ({frames[-1].removeprefix('File ').partition(', in ')[0]})" if frames else ""
        return "error", f"its task raised {type(cause).__name__}: {str(cause)[:300]}{where}"
    return "error", f"its worker crashed or was killed each time, and Ray does not know why ({type(cause).__name__})"


class Deaths:
    def __init__(self) -> None:
        self._counts: dict[Hashable, float] = defaultdict(float)

    def is_last(self, suspect: Hashable, error: BaseException) -> bool:
        """Count one death against a point or a graph. Returns whether that is enough."""
        self._counts[suspect] += _NODE_LOSS if is_loss(error) else 1
        return self._counts[suspect] >= _DEATHS

    def forgive(self, suspect: Hashable) -> None:
        self._counts.pop(suspect, None)

"""`solver=search`: a good path at β = ∞ and a bound on the best, for any moves and energy, at the size of molecules."""

from toposweep.core.solvers.problem import Request

MAX_LINKS = 500


def limits(request: Request) -> str | None:
    """Why this solver refuses a request, or None."""
    if request.finite:
        return "solver=search needs beta=inf; use solver=sample at finite beta"
    if request.dynamics.cap > MAX_LINKS:
        return f"paths reach M={MAX_LINKS}, with solver=search; take fewer contacts with contacts=stems or region="
    return None


def memory(request: Request) -> float:
    """The most bytes that one problem takes."""
    return 7e8 if request.dynamics.cap <= 150 else 3e9

"""What a solver and a method declare, and how a solver tries its methods in turn."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from toposweep.core.errors import TooLarge, unknown
from toposweep.core.graphs.graph import WholeSpace
from toposweep.core.solvers.problem import Dynamics, Problem, Request, Solution, Work
from toposweep.core.spectra import Spectrum

log = logging.getLogger(__name__)
Answer = TypeVar("Answer", Solution, Spectrum)
AnyRequest = TypeVar("AnyRequest")
AnyProblem = TypeVar("AnyProblem")


@dataclass(frozen=True)
class Method(Generic[AnyRequest, AnyProblem]):
    """One algorithm. It hands a problem on to the next by raising `TooLarge`, or with the status `not_found`."""

    #: As in the column `method`.
    name: str
    solve: Callable[[AnyProblem, Work], Solution]
    #: Whether it is valid for such problems, so that it may be forced.
    serves: Callable[[AnyRequest], bool] = lambda request: True
    #: Whether it is worth a try on a problem that it serves, when no method is forced.
    suits: Callable[[AnyProblem], bool] = lambda problem: True
    #: Its budget for one problem.
    budget: Callable[[AnyRequest], Work] = lambda request: 0.01
    #: If it runs to its end and has no use for a budget: a guess at its cost, which orders a sweep.
    cost: Callable[[AnyRequest], Work] | None = None
    #: The most bytes that one problem takes.
    memory: Callable[[AnyRequest], float] = lambda request: 1e8
    #: How it finds the number of paths of each energy, if it can.
    spectrum: Callable[[AnyProblem, Work], Spectrum] | None = None
    #: Whether it can do with the energies of whole configurations, as a user's function or the extension gives them.
    takes_any_energy: bool = False
    #: Whether the next method gets a try when its answer has not converged. That answer stands unless the next one has.
    asks_for_second_try: bool = False

    def work(self, request: AnyRequest) -> Work:
        """About how long it takes for one problem."""
        return (self.cost or self.budget)(request)


#: A method for paths on the graph of configurations.
PathMethod = Method[Request, Problem]


@dataclass(frozen=True)
class Solver:
    """What a user chooses with `solver=`: a kind of answer, and the methods that give it, the preferred ones first."""

    name: str
    methods: tuple[PathMethod, ...]
    #: Its limits: why it refuses such problems, with what to use instead; None if they are within them.
    limits: Callable[[Request], str | None] = lambda request: None
    #: Whether the answer depends on the seed, given whether β is finite. Drawn paths always do.
    uses_seed: Callable[[bool], bool] = lambda finite: True
    #: Whether it can draw whole paths from an ensemble.
    draws_samples: bool = False
    #: Whether it goes through all the paths, and so can list the optimal ones, give marginals, and avoid some.
    knows_all_paths: bool = False
    #: The whole graph that its problems would use, for a sweep to build once.
    graph: Callable[[Dynamics], WholeSpace | None] = lambda dynamics: None

    def method_name(self, name: str) -> str:
        """A value of the key `SOLVER.method`, checked."""
        if name != "auto" and all(method.name != name for method in self.methods):
            names = dict.fromkeys(method.name for method in self.methods)
            raise unknown(f"value of {self.name}.method", name, ["auto", *names])
        return name

    def candidates(self, request: Request, for_spectrum: bool = False, is_free: bool = False) -> list[PathMethod]:
        """The methods that serve a request; or unless `is_free`, just the one that the settings force."""
        forced = "auto" if is_free else self.method_name(request.dynamics.settings.method_of(self.name))
        serving = [one for one in self.methods if (one.spectrum or not for_spectrum) and one.serves(request)]
        serving = [one for one in serving if one.takes_any_energy or not request.dynamics.obstacle]
        return serving if forced == "auto" else [one for one in serving if one.name == forced][:1]

    def objection(self, request: Request, for_spectrum: bool = False) -> str | None:
        """Why it cannot serve a request, with what to use instead; None if it can."""
        d, others = request.dynamics, self.candidates(request, for_spectrum, is_free=True)
        if d.avoid and not self.knows_all_paths:
            return f"solver={self.name} cannot keep its paths from configurations; avoid needs solver=exact"
        if d.obstacle and not others:
            needs = "weights" if d.energy.function else "weights on links and their pairs"
            return f"solver={self.name} needs {needs}, and {d.obstacle}; use solver=exact"
        if for_spectrum and not others:
            return "a spectrum needs solver=exact or solver=sample"
        if (cause := self.limits(request)) or self.candidates(request, for_spectrum):
            return cause
        kind = "a spectrum" if for_spectrum else "a finite beta" if request.finite else "beta=inf"
        case = f"{kind} with moves={d.moves.name} M={d.cap} loops={str(d.loops).lower()} energy={d.energy.name}"
        if not others:
            return f"solver={self.name} does not serve {case}; use solver=auto"
        names = " or ".join(dict.fromkeys(method.name for method in others))
        return f"{self.name}.method={d.settings.method_of(self.name)} does not serve {case}; use {names}"

    def work(self, request: Request) -> Work:
        return self.candidates(request)[0].work(request)

    def memory(self, request: Request) -> float:
        return max(method.memory(request) for method in self.candidates(request))

    def solve(self, problem: Problem) -> Solution:
        return self._first_answer(problem, ((one, one.solve) for one in self.candidates(problem.request)))

    def spectrum(self, problem: Problem) -> Spectrum:
        """`problem.beta` is 0."""
        methods = self.candidates(problem.request, for_spectrum=True)
        return self._first_answer(problem, ((one, one.spectrum) for one in methods if one.spectrum))

    def _first_answer(self, problem: Problem, ways: Iterable[tuple[PathMethod, Callable[..., Answer]]]) -> Answer:
        """If every method fails, the outcome is that of the last."""
        is_forced = problem.dynamics.settings.method_of(self.name) != "auto"
        answer, refusal = None, f"no method of solver={self.name} suits this problem"
        unconverged = None
        for method, run in ways:
            if not (is_forced or method.suits(problem)):
                continue
            log.info("%s: solver=%s %s %s", problem, self.name, "is forced to" if is_forced else "tries", method.name)
            try:
                answer = run(problem, method.budget(problem.request))
            except TooLarge as error:  # only its text is kept, since its traceback holds the method's arrays
                answer, refusal = None, str(error)
                log.info("%s gives up: %s", method.name, refusal)
                continue
            object.__setattr__(answer, "method", answer.method or method.name)  # a spectrum is frozen
            log.info("%s ends with the status %s", answer.method, answer.status)
            if answer.status == "not_found":
                problem = replace(problem, head_start=getattr(answer, "head_start", None))
                continue
            if not (method.asks_for_second_try and getattr(answer, "converged", None) is False):
                break
            log.info("%s has not converged", method.name)
            unconverged = answer
        if unconverged and not getattr(answer, "converged", None):
            return unconverged
        if answer is None:
            raise TooLarge(refusal)
        return answer

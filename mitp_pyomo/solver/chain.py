"""Runs reductions and methods by their contracts: reduce, solve, and map the answer back."""

from dataclasses import dataclass, replace
from functools import partial
from math import inf

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.runtime.clock import OutOfTime
from mitp_pyomo.solver.contracts import (
    Answer,
    Declined,
    Method,
    Optimise,
    Reduction,
    Start,
    StoppedEarly,
    Trouble,
)
from mitp_pyomo.solver.session import Record, Session


@dataclass(frozen=True)
class Chain:
    """Some reductions in order, and the methods for what they leave. Its answers are unchecked."""

    reductions: tuple[type[Reduction], ...]
    methods: tuple[type[Method], ...]

    def __call__(self, program: Program, session: Session, start: Start) -> Answer:
        if not self.reductions:
            return self._by_least_work(program, session, start)
        first, rest = self.reductions[0], replace(self, reductions=self.reductions[1:])
        return through(first(program, session), rest, start)

    def without_gambles(self) -> "Chain":
        """The chain without the reductions that are a gamble."""
        return replace(
            self, reductions=tuple(kind for kind in self.reductions if kind.keeps_optimum)
        )

    def _by_least_work(self, program: Program, session: Session, start: Start) -> Answer:
        revised: dict[type[Method], float | None] = {}  # the work of those that have declined
        while True:
            methods = [kind(program, session, start, self) for kind in self.methods]
            work = [revised.get(type(method)) or method.work() for method in methods]
            least, rival = sorted([*work, inf])[:2]
            if least == inf:
                raise Trouble("every method declined")
            method = replace(methods[work.index(least)], rival=rival)  # of equals, the first
            session.record.method = method.reported_as
            try:
                return method.solve()
            except Declined as declined:
                start, revised[type(method)] = declined.start or start, declined.work


def through(reduction: Reduction, optimise: Optimise, start: Start) -> Answer:
    """Optimise a reduction's program: by way of the reduction if that accepts, or else as it is."""
    session = reduction.session
    if not reduction.accepts():
        return optimise(reduction.program, session, start)
    parts = reduction.apply(start)
    if len(parts) > 1:
        return _side_by_side(reduction, optimise, parts)
    ((program, start),) = parts
    postsolve = partial(_postsolved, reduction)
    inner = session.reduced(postsolve, keeps_bounds=reduction.keeps_bounds)
    return reduction.invert([optimise(program, inner, start)])


def _side_by_side(
    reduction: Reduction, optimise: Optimise, parts: list[tuple[Program, Start]]
) -> Answer:
    session, answers = reduction.session, list[Answer]()
    # A part may go to another process, so it takes only what can be pickled.
    bare = Session(session.options, method=session.method, sharpness=session.sharpness).aside()
    try:
        for answer, record in session.workers.map(partial(_apart, optimise, bare), parts):
            session.record.add(record)
            answers.append(answer)
            if answer.plan is None:
                break
            session.report()
    except (OutOfTime, KeyboardInterrupt, StoppedEarly):
        # The parts that are done make a plan together with the starts of the others.
        plans = [answer.plan for answer in answers]
        plans += [start.feasible for _, start in parts[len(answers) :]]
        if all(plans):
            session.offer(reduction.program, _postsolved(reduction, *plans))
        raise
    return reduction.invert(answers)


def _apart(optimise: Optimise, bare: Session, part: tuple[Program, Start]) -> tuple[Answer, Record]:
    session = replace(bare, record=Record())
    return optimise(part[0], session, part[1]), session.record


def _postsolved(reduction: Reduction, *plans: Plan | None) -> Plan:
    plan = reduction.invert([Answer(Kind.FEASIBLE, plan) for plan in plans]).plan
    assert plan is not None
    return plan

"""The theorems as users call them, with a small LP solver and a budget handed in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mitp_pyomo.analysis.shortfall import PRESOLVE_BUDGET, explain_stated
from mitp_pyomo.core import tolerance as rule
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.grid.axes import axis_names, axis_numbers
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.workers import Workers
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.solver.by_theorems import budgeted
from mitp_pyomo.solver.driver import solve_small
from mitp_pyomo.statement.problem import Problem, formulation_of, program_of
from mitp_pyomo.tables.numbers import coords_of_labels
from mitp_pyomo.theorems.balanced_bounds import balanced_bounds
from mitp_pyomo.theorems.convex_combination import mix_slices
from mitp_pyomo.theorems.cut import feasible_slice
from mitp_pyomo.theorems.decision import Decision, from_zero, on_slices
from mitp_pyomo.theorems.finding import Bounds, Finding, finding_of
from mitp_pyomo.theorems.pipeline import Pipeline
from mitp_pyomo.theorems.propagation import propagate
from mitp_pyomo.theorems.relaxation import on_plain_margins
from mitp_pyomo.theorems.totals import crossed_bounds, quick_conflict


@dataclass(frozen=True)
class RequestedTheoremBudget:
    """How much a theorem may try when the user calls it, which is more than within a solve."""

    sweeps: int = 100  # of bound propagation
    most_propagated_columns: int = 2**18  # each sweep over so many takes some 50 ms
    most_slices: int = 1000  # some seconds' work
    lp_size_factor: int = 4  # the slices' LPs hold this many times the cells and rows in all,
    most_lp_cells: int = 10**7  # up to some seconds' work
    most_nested_slices: int = 32  # enough for a chain of mixes; an LP on the slice follows anyway


_BUDGET = RequestedTheoremBudget()


def _generous(program: Program, workers: Workers | None = None, *, named: bool = False) -> Pipeline:
    """For one theorem that the user has asked for. Slices that they have `named` get no budget."""
    cells = min(
        _BUDGET.lp_size_factor * (program.cells.count + program.row_count), _BUDGET.most_lp_cells
    )
    mapper = workers.map if workers and workers.given else None
    tools = Pipeline(solve_small, _BUDGET.most_slices, cells, _BUDGET.sweeps, map=mapper)
    if named:
        nested = replace(tools, slices_left=_BUDGET.most_nested_slices, map=None)
        return replace(tools, slices_left=2**40, most_plan_cells=2**62, nested=nested)
    return tools


def presolve(problem: Problem, *, tolerance: float = rule.DEFAULT, executor: Any = None) -> Finding:
    """Ask the theorems, cheapest first, whether a problem has a plan, and return a `Finding`.

    The verdict is reached without solving the whole LP, so it can be `undecided`. `tolerance` and
    `executor` have the same meaning as in `solve`.

    >>> import mitp_pyomo as mitp
    >>> axes = {"plant": ["P", "Q"], "market": ["A", "B"], "product": ["bands", "coils"]}
    >>> supply = mitp.Margin("supply", ["plant", "product"], at_most=[[900, 2000], [900, 2200]])
    >>> demand = mitp.Margin("demand", ["market", "product"], at_least=[[500, 1300], [500, 3000]])
    >>> print(mitp.presolve(mitp.Problem(axes, [supply, demand])).reason)
    For product 'coils', demand needs 4,300 but supply allows at most 4,200: 100 short.
    """
    formulation = formulation_of(problem)
    program = replace(formulation.program, tolerance=rule.validated(tolerance))
    tools = budgeted(program, Workers(executor), solve_small)
    decision = on_plain_margins(formulation, program, tools.decide)
    if (
        decision.proof is None
        and not program.is_one_array
        and program.cells.count <= _BUDGET.most_propagated_columns
    ):
        crossing = propagate(program, tools.sweeps, solve_small)
        decision = crossing if crossing.proof else decision
    bounds = partial(_balanced_bounds, program)
    return _finding(formulation, program, replace(decision, bounds=None), bounds)


def conflict_in(program: Program) -> Finding | None:
    """Presolve for a proof of infeasibility alone, where a plan would be of no use."""
    decision = crossed_bounds(program)
    if decision.proof is None:
        decision = from_zero(program, quick_conflict)
    if decision.proof is None:
        decision = budgeted(program, Workers(), solve_small).balanced(program)
    return finding_of(program, decision) if decision.proof and not decision.plan else None


def _finding(
    formulation: Formulation,
    program: Program,
    decision: Decision,
    find_bounds: Callable[[], Bounds | None] | None = None,
) -> Finding:
    """The decision as a `Finding`. A conflict is explained with its whole shortfall."""
    found = finding_of(program, decision, find_bounds)
    if decision.proof is None or decision.plan is not None or found.certificate is None:
        return found
    why = explain_stated(formulation, program, decision.proof, None, PRESOLVE_BUDGET)
    return replace(found, reason=why.text, certificate=why.certificate(program, decision.proof))


def _applied(problem: Problem, theorem: Callable[[Program], Decision]) -> Finding:
    formulation = formulation_of(problem)
    program = formulation.program
    return _finding(formulation, program, on_plain_margins(formulation, program, theorem))


def _balanced(program: Program, sweeps: int) -> Decision:
    if program.is_one_array:
        return balanced_bounds(program, sweeps).checked(program)
    return propagate(program, sweeps, solve_small)


def _balanced_bounds(program: Program) -> Bounds | None:
    return _balanced(program, _BUDGET.sweeps).bounds


def cut(problem: Problem, axes: str | Sequence[str] | None = None, at: Any = None) -> Finding:
    """Look for a plan that uses only one slice of the cells (Theorem 1), and return a `Finding`.

    The slice is the set of cells that have the labels `at` on the given `axes`, and all other cells
    are set to zero. `at` is a tuple in the order of `axes`, or a dict by axis. If you leave them
    out, the function searches for a slice, and tries cheap slices first. The `details` of the
    finding hold the `axes` and `at` that were used.

    >>> import mitp_pyomo as mitp
    >>> problem = mitp.Problem({"market": ["A", "B"], "vehicle": ["van", "truck", "rail"]}, [
    ...     mitp.Margin("demand", per="market", equals=[30, 40]),
    ...     mitp.Margin("fleet", per="vehicle", at_most=[50, 80, 90])],
    ...     cost=mitp.Table("vehicle", [1, 3, 2]))
    >>> mitp.cut(problem).details
    {'axes': ('vehicle',), 'at': ('rail',)}
    """
    program = program_of(problem)
    if axes is None and isinstance(at, Mapping):
        axes = list(at)
    if axes is None and at is not None:
        raise ProblemError("cut: at needs axes too, or give it as a dict by axis")
    names = () if axes is None else axis_names(axes, "cut")
    if axes is not None and not names:
        raise ProblemError("cut: axes must name at least one axis")
    numbers, position = axis_numbers(program.array.axes, names, "cut"), None
    if isinstance(at, Mapping):
        if set(at) != set(names):
            raise ProblemError(f"cut: at needs one label for each of {list(names)}")
        at = tuple(at[name] for name in names)
    if at is not None:
        position = coords_of_labels([at], program.array.axes_of(numbers), "cut, at")[:, 0]
    theorem = partial(
        feasible_slice,
        tools=_generous(program, named=at is not None),
        axes=numbers or None,
        at=position,
    )
    return _applied(problem, partial(on_slices, theorem=theorem))


def convex_combination(
    problem: Problem, margin: str | None = None, *, executor: Any = None
) -> Finding:
    """Build a plan as a weighted average of plans on slices (Theorem 2), and return a `Finding`.

    The weights are chosen to meet one equality margin, which you can name in `margin`. The slices
    are solved on the `executor`, if you give one.

    The `details` of the finding hold that `margin`, the `axes` of the slices and the `weights`.
    They also hold `chain`, which lists the margins that were added in turn, and `slices_solved`,
    which counts the distinct slices.

    >>> import mitp_pyomo as mitp
    >>> problem = mitp.Problem({"market": ["A", "B"], "month": ["May", "June"]}, [
    ...     mitp.Margin("demand", per="market", equals=[30, 50]),
    ...     mitp.Margin("monthly", per="month", equals=[20, 60])])
    >>> finding = mitp.convex_combination(problem, "monthly")
    >>> finding.details["weights"]["June"], finding.start["B", "June"]
    (0.75, 37.5)
    """
    program = program_of(problem)
    tools = _generous(program, Workers(executor), named=margin is not None)
    name = None if margin is None else program.margins[program.margin_number(margin)].name

    def theorem(sliced: Program) -> Decision:
        blocks = [block for block in sliced.array.blocks if block.name == name]
        if name is not None and not blocks:
            return Decision("convex_combination", f"margin {name!r} is not a plain, hard equality")
        return mix_slices(sliced, tools, *blocks)

    return _applied(problem, partial(on_slices, theorem=theorem))


def glue(problem: Problem, *, product: bool = False) -> Finding:
    """Check that the margins agree, build a plan from them (Theorem 3), and return a `Finding`.

    A plan can be built only if the margins are acyclic. It is sparse, it prefers cheap cells, and
    it is integer if the data are. With `product=True`, the plan is instead the product of the
    margins, divided by the sums that they share.

    In the `details` of the finding, `acyclic` says whether the margins are acyclic, and
    `paper_condition` says whether the narrower condition in Verkhovskii's paper holds too.

    >>> import mitp_pyomo as mitp
    >>> problem = mitp.Problem({"row": 2, "column": 2}, [
    ...     mitp.Margin("rows", per="row", equals=[2, 6]),
    ...     mitp.Margin("columns", per="column", equals=[4, 4])])
    >>> mitp.glue(problem, product=True).start.to_numpy().tolist()
    [[1.0, 1.0], [3.0, 3.0]]
    """
    program = program_of(problem)
    theorem = partial(_generous(program).totals_and_glue, product=product)
    return _applied(problem, partial(from_zero, theorem=theorem))


def balance_bounds(problem: Problem, *, sweeps: int = _BUDGET.sweeps) -> Finding:
    """Tighten the bounds of the cells by using the rows (Theorem 4), and return a `Finding`.

    The new bounds are the `lower` and `upper` of the finding. If they cross, the problem is
    infeasible. The argument `sweeps` is the greatest number of passes over the rows.

    In the `details` of the finding, `sweeps` is the number of passes that were made, and `stopped`
    says why they ended: `balanced`, `tolerance`, `cap` or `crossing`. `audit_holds` and
    `audit_slack` give the outcome of checking the bounds by Theorem 5.

    >>> import mitp_pyomo as mitp
    >>> problem = mitp.Problem({"item": 2}, [mitp.Margin("total", per=(), equals=10)], upper=7)
    >>> finding = mitp.balance_bounds(problem)
    >>> finding.lower[0], finding.upper[0], finding.details["stopped"]
    (3.0, 7.0, 'balanced')
    """
    program = program_of(problem)
    if not isinstance(sweeps, int) or sweeps < 1:
        raise ProblemError(f"sweeps must be a whole number from 1 up, not {sweeps!r}")
    decision = crossed_bounds(program)
    if decision.proof is None:
        decision = _balanced(program, sweeps)
    return _finding(formulation_of(problem), program, decision)

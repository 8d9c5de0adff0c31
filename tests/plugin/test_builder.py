import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import mitp_pyomo as mitp
from mitp_pyomo import Margin, Problem
from tests.plugin.styles import ours, stock
from tests.support import canning, random_case, seeds, transport


@pytest.mark.parametrize("seed", seeds(120))
def test_stock_highs_on_the_model_agrees_with_sifting_and_the_direct_method(seed):
    problem = random_case(seed).problem()
    model = mitp.build_model(problem)
    model.spare = pyo.Var(bounds=(0, 0))  # stock HiGHS gives no status for a model without columns
    model.objective.expr += model.spare
    status, optimum = stock(model)
    for method in ("sifting", "direct"):
        result = mitp.solve(problem, method=method)
        assert result.objective == optimum and str(result.status) in status.lower()
    assert ours(mitp.build_model(problem)) == (result.status, optimum)


def test_the_model_is_an_ordinary_one():
    model = pickle.loads(pickle.dumps(mitp.build_model(canning()).clone()))
    assert list(model.plant) == ["P", "Q"] and len(model.x) == 6
    assert str(model.supply["P"].expr) == "x[P,A] + x[P,B] + x[P,C]  <=  supply_at_most[P]"
    assert stock(model) == ("optimal", 153.675)


def test_an_edited_model_is_read_as_it_is_now():
    model = mitp.build_model(canning())
    model.demand_at_least["A"] = 300
    model.ban = pyo.Constraint(expr=model.x["P", "B"] + model.x["Q", "C"] <= 500)
    assert ours(model) == stock(model) != ("optimal", 153.675)


def test_sparse_models_keep_their_axes_when_read_back():
    problem = transport([5, 5], [0, 1, 1], allowed=[("Q", "C"), ("P", "B")])
    assert mitp.recognize(mitp.build_model(problem)).problem.axes == problem.axes


@pytest.mark.parametrize(("need", "status"), [(0, "optimal"), (1, "infeasible")])
def test_a_row_with_no_cells_is_kept(need, status):
    model = mitp.build_model(transport([5], [need, 2], 1, allowed=[("P", "B")]))
    assert len(model.demand) == 2 and stock(model)[0] == ours(model)[0] == status


def test_sets_and_params_give_way_when_names_clash():
    margins = [Margin("plant", "plant", equals=1), Margin("plant_equals", (), at_most=5)]
    model = mitp.build_model(Problem({"plant": 2, "x": 2, "name": 2}, margins, cost=1))
    assert model.plant.ctype is model.plant_equals.ctype is pyo.Constraint
    assert len(model.plant_) == len(model.x_) == len(model.name_) == len(model.plant_equals_) == 2


@pytest.mark.parametrize("name", ["x", "objective", "clone", "name"])
def test_a_margin_cannot_take_a_name_that_pyomo_needs(name):
    with pytest.raises(mitp.ProblemError, match=f"margin '{name}'"):
        mitp.build_model(Problem({"a": 1}, [Margin(name, (), equals=1)]))


def test_tuple_labels_are_flattened_or_refused():
    problem = Problem(
        {"arc": [("a", 1), ("b", 2)], "t": 2}, [Margin("m", "arc", equals=[1, 2])], np.eye(2) + 1
    )
    model = mitp.build_model(problem)
    assert ours(model) == ("optimal", 3) and model.x[("b", 2), 0].value == 2
    with pytest.raises(mitp.ProblemError, match="axis 'arc'"):
        mitp.build_model(problem.replace(axes={"arc": [("a", 1), "b"], "t": 2}))

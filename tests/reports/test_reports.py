import io

import numpy as np
import pytest

import mitp_pyomo as mitp
from tests.support import canning, table_case, transport


def test_the_summary_has_status_cost_theorem_flows_and_prices():
    text = str(mitp.solve(canning()))
    assert text.startswith("status: optimal\nobjective: 153.675\nfeasibility by: glue\n")
    assert "  P      B         300\n" in text and "  demand  A    0.225" in text


def test_a_long_summary_stays_short():
    assert len(str(mitp.solve(table_case(0, (50, 50), [(0,), (1,)]).problem())).splitlines()) < 30


def test_labels_are_escaped_in_html():
    feasible = mitp.Problem({"<i>": ["<script>&"]}, [mitp.Margin("<b2>", "<i>", equals=1)], 1)
    for problem in (feasible, feasible.replace(upper=0)):
        html = mitp.solve(problem)._repr_html_()
        assert "&lt;script&gt;&amp;" in html and not any(
            tag in html for tag in ("<script>", "<i>", "<b2>")
        )


def test_the_plot_shows_the_plan_over_the_chosen_axes_and_each_margins_use():
    result = mitp.solve(table_case(0, (3, 4, 5), [(0,), (1, 2)]).problem())
    plan, (heat, _, first, _) = result.plan.to_numpy(), result.plot(["a2", "a0"]).axes
    assert np.array_equal(heat.images[0].get_array().filled(0), plan.sum(axis=1).T)
    assert [bar.get_height() for bar in first.patches] == pytest.approx(plan.sum(axis=(1, 2)))
    assert [bar.get_height() for bar in result.plot("a1").axes[0].patches] == pytest.approx(
        plan.sum(axis=(0, 2))
    )


@pytest.mark.filterwarnings("error")
def test_many_long_and_odd_labels_are_drawn():
    labels = [f"$ depot {'with a very long name ' * 3}$_{n}" for n in range(900)]
    problem = mitp.Problem({"a": labels, "b": labels[:200]}, [mitp.Margin("m", "a", equals=1)])
    figure = mitp.solve(problem).plot()
    figure.savefig(io.BytesIO())
    assert len(figure.axes[0].get_yticklabels()) <= 24


def test_what_cannot_be_plotted_is_refused():
    with pytest.raises(mitp.ProblemError, match="no plan to plot"):
        mitp.solve(transport([1], [2])).plot()
    with pytest.raises(mitp.ProblemError, match="one or two axes"):
        mitp.solve(canning()).plot([])

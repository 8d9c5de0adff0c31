import json
import subprocess
import sys

import pytest

from mitp_pyomo.cli import main

CANNING, SHORTAGE, SOLID = (
    f"models/{name}/problem.toml" for name in ("canning", "shortage", "solid")
)


@pytest.fixture
def mitp(capsys):
    return lambda *arguments: (main(list(map(str, arguments))), *capsys.readouterr())


def test_solve_prints_status_cost_and_a_tidy_plan():
    run = subprocess.run(
        [sys.executable, "-m", "mitp_pyomo", "solve", CANNING], capture_output=True, text=True
    )
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.startswith("status: optimal\ncost: 153.675\n\nplant      market    value\n")
    assert "San Diego  Topeka      275\n" in run.stdout


def test_solve_writes_its_files_and_verify_checks_the_certificate(mitp, tmp_path):
    plan, proof, picture = (tmp_path / name for name in ("plan.csv", "proof.json", "plan.png"))
    code, out, _ = mitp(
        "solve", CANNING, "--json", "--out", plan, "--certificate", proof, "--plot", picture
    )
    assert (
        code == 0
        and {"plant": "Seattle", "market": "Chicago", "value": 300} in json.loads(out)["plan"]
    )
    assert "Seattle,Chicago,300" in plan.read_text().splitlines()
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert mitp("verify", CANNING, proof)[0] == 0
    assert (
        mitp("verify", SOLID, proof)[1].startswith("rejected")
        and mitp("verify", SOLID, proof)[0] == 1
    )


def test_without_an_optimum_it_exits_1_and_keeps_the_old_plan(mitp, tmp_path):
    (plan := tmp_path / "plan.csv").write_text("old")
    code, out, _ = mitp("solve", SHORTAGE, "--out", plan)
    assert (code, plan.read_text()) == (1, "old") and "20 short" in out
    code, out, _ = mitp("solve", CANNING, "--time-limit", 0, "--json")
    assert code == 1 and json.loads(out).items() >= {"status": "time_limit", "bound": None}.items()


def test_check_repair_and_bounds(mitp):
    code, out, _ = mitp("check", CANNING)
    assert code == 0 and out.startswith(
        "feasible (by glue): the margins are acyclic and consistent"
    )
    assert mitp("check", SHORTAGE)[0] == mitp("bounds", SHORTAGE)[0] == 1
    changes = json.loads(mitp("repair", SHORTAGE, "--margin", "supply=2", "--json")[1])
    assert changes == {
        "total": 40,
        "is_least": True,
        "changes": [{"margin": "supply", "row": "North", "limit": "at_most", "old": 50, "new": 70}],
    }
    assert mitp("repair", CANNING)[1] == "The problem is feasible as it is.\n"
    assert "San Diego  Topeka        0    325" in mitp("bounds", CANNING)[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "nowhere.toml"], "no such file"),
        (["solve", "models/canning/cost.csv"], "run: mitp init models/canning/cost.csv"),
        (["solve", "LICENSE"], "not valid TOML"),
        (["solve", CANNING, "--time-limit", "-1"], "time_limit"),
        (["solve", CANNING, "--out", "nowhere/plan.csv"], "there is no folder"),
        (["solve", CANNING, "--plot", "plan.doc"], ".png"),
        (["solve", CANNING, "--plot", "plan.png", "--plot-axes", "plants"], "did you mean 'plant'"),
        (["verify", CANNING, CANNING], "not a certificate"),
        (["repair", CANNING, "--margin", "supply=dear"], "not a number"),
    ],
)
def test_a_mistake_exits_2_with_one_line(mitp, arguments, message):
    code, out, err = mitp(*arguments)
    assert (code, out, err.count("\n")) == (2, "", 1) and message in err


def test_help_shows_the_commands_and_a_problem_file(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    out = capsys.readouterr().out
    assert all(
        word in out
        for word in ("solve", "check", "verify", "repair", "bounds", "[[margin]]", "exit status")
    )


@pytest.mark.parametrize("command", ["solve", "check", "repair", "bounds", "verify"])
@pytest.mark.parametrize(
    ("firm", "doubt"), [(b"Total", "looks like a total"), (b"K\xf6ln", "is not Unicode")]
)
@pytest.mark.filterwarnings("ignore")
def test_doubts_are_printed_and_strict_makes_them_errors(mitp, tmp_path, command, firm, doubt):
    (tmp_path / "s.csv").write_bytes(b"firm,t\nShell,15\n" + firm + b",12\n")
    path, proof = tmp_path / "p.toml", tmp_path / "proof.json"
    path.write_text("axes = ['firm']\nmargin = [{ name = 's', per = 'firm', equals = 's.csv' }]")
    mitp("solve", path, "--certificate", proof)
    arguments = [command, path, *[proof] * (command == "verify")]
    code, _, warned = mitp(*arguments)
    assert code == 0 and warned.startswith("mitp: warning: ") and doubt in warned
    assert mitp(*arguments, "--strict") == (2, "", warned.replace("warning", "error", 1))

"""A file cannot make IPOPT write, read or load what it likes. Its caller can."""

import json
import pickle
from pathlib import Path

import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.cli import main
from dmoc_casadi.files.problems.ipopt_paths import WITHHELD
from dmoc_casadi.methods.option_checks import manual
from dmoc_casadi.problem.statement.settings import log_name

END_OF_LOG = "EXIT: Optimal Solution Found."
RESULT = {"problem.yaml", "result.json", "trajectory.csv", "trajectory.npz"}


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch, point_mass):
    """Writes the point mass with these options, beside a file of the user's. JSON is YAML."""
    monkeypatch.chdir(tmp_path)
    Path("thesis.txt").write_text("mine")

    def problem_file(name="p.yaml", **options):
        mapping = point_mass().to_mapping()
        mapping["method"]["ipopt"] = options
        Path(name).write_text(json.dumps(mapping))
        return name

    return problem_file


def names_in(folder):
    return {path.name for path in Path(folder).iterdir()}


def test_every_option_that_takes_a_file_is_known():
    free = {name for name, entry in manual().items() if entry.takes == "a file's name"}
    assert {"output_file", "hsllib"} <= free <= set(WITHHELD)


@pytest.mark.parametrize("route", ["plain", "extends", "spelling", "stored"])
def test_the_log_lands_in_the_result_folder(write, tmp_path, route):
    file = write(output_file=str(tmp_path / "thesis.txt"))
    if route == "extends":
        Path(file := "child.yaml").write_text("extends: p.yaml\ntitle: Child")
    if route == "spelling":
        text = Path(file).read_text().replace('"method"', '" METHOD"').replace("ipopt", "Ipopt ")
        Path(file).write_text(text.replace("output_file", " Output_File"))
    if route == "stored":
        stored = dmoc.solve(dmoc.load(file, {"method.ipopt": None})).save("old") / "problem.yaml"
        stored.write_text(Path(file).read_text())
    problem = dmoc.load_solution("old").problem if route == "stored" else dmoc.load(file)
    copied = dmoc.Problem.from_mapping(pickle.loads(pickle.dumps(problem)).to_mapping())
    for one in (copied, problem.with_values({"m": 2})):
        solution = dmoc.solve(one)
        solution.save("out")
        assert names_in("out") == RESULT | {"thesis.txt"}
        assert Path("out/thesis.txt").read_text().count(END_OF_LOG) == 1
    assert Path("thesis.txt").read_text() == "mine"
    assert any("result folder, as 'thesis.txt'" in note for note in solution.notes)


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("../../ipopt.out", "ipopt.out"),
        ("C:\\logs\\my run.LOG", "my_run.LOG"),
        ("result.json", "result.json.log"),
        ("<result>/../.bashrc", "bashrc.log"),
        ("..", "ipopt.log"),
        ("nul", "ipopt-nul.log"),
        ("x" * 300, f"ipopt-{'x' * 60}.log"),
    ],
)
def test_a_logs_name_is_plain_and_stays_as_it_is(path, name):
    assert log_name(path) == name == log_name(name)


def test_the_command_keeps_a_users_file_and_replaces_its_own_log(write, capfd):
    solve = ["solve", "p.yaml", "--out=out", "--no-report", "--json"]
    write()
    assert main(solve) == 0
    Path("out/run.log").write_text("mine")
    write(output_file="run.log")
    for _ in range(2):
        capfd.readouterr()
        assert main(solve) == 0
        assert capfd.readouterr().out == Path("out/result.json").read_text()
        assert names_in("out") == RESULT | {"run.log", "run-2.log"}
    assert END_OF_LOG in Path("out/run-2.log").read_text()
    write()
    assert main(solve) == 0
    assert names_in("out") == RESULT | {"run.log"} and Path("out/run.log").read_text() == "mine"


def test_a_comparison_keeps_the_log(write):
    comparison = dmoc.compare(dmoc.load(write(output_file="thesis.txt")))
    for _ in range(2):
        assert names_in(comparison.save("out", report=False)) == {"comparison.json", "thesis.txt"}
    assert Path("thesis.txt").read_text() == "mine"


def test_a_batch_file_has_no_more_reach(write, capfd):
    Path("ipopt.opt").write_text("output_file thesis.txt\n")
    runs = [
        {"problem": write("own.yaml", output_file="thesis.txt")},
        {"problem": write(), "name": "set", "set": {"method.ipopt.output_file": "thesis.txt"}},
        {"problem": "p.yaml", "sweep": {"method.ipopt": [{"option_file_name": "ipopt.opt"}]}},
    ]
    Path("b.yaml").write_text(json.dumps({"runs": runs}))
    assert main(["batch", "b.yaml", "--out=out", "--jobs=1", "--no-report"]) == 0
    assert "may not name an options file" in capfd.readouterr().err
    assert Path("thesis.txt").read_text() == "mine"
    for name in ("own", "set"):
        assert END_OF_LOG in Path("out", name, "thesis.txt").read_text()
        record = json.loads(Path("out", name, "result.json").read_text())
        assert record["extra_files"] == ["thesis.txt"] and "'thesis.txt'" in record["notes"][0]
    assert all(run.reused for run in dmoc.run_batch("b.yaml", "out", report=False).runs)


@pytest.mark.parametrize(
    "options",
    [
        {"hsllib": "./theirs.so", "linear_solver": "MA57", "linear_system_scaling": "mc19"},
        {"pardisolib": "./theirs.so", "linear_solver": "pardiso"},
        {"resto.hsllib": "./theirs.so"},
        {"option_file_name": "theirs.opt"},
    ],
)
def test_a_library_or_options_file_is_left_out_with_a_note(write, options):
    Path("theirs.opt").write_text("max_cpu_time 1e-12\n")
    solution = dmoc.solve(dmoc.load(write(tol=1e-9, **options)))
    assert solution.problem.method.ipopt == {"tol": 1e-9}
    assert len(solution.notes) == len(options)
    assert solution.notes[0].startswith("p.yaml, line 1: method.ipopt.")
    assert "--set method.ipopt." in solution.notes[0]


def test_the_caller_may_give_the_library_that_the_file_may_not(write):
    file = write(hsllib="theirs.so", linear_solver="ma57")
    problem = dmoc.load(file, {"method.ipopt.hsllib": "mine.so"})
    assert problem.method.ipopt == {"hsllib": "mine.so", "linear_solver": "ma57"}
    assert not problem.notes


def test_the_callers_own_options_keep_their_meaning(write, point_mass):
    Path("mine.opt").write_text("max_cpu_time 1e-12\n")
    options = {"output_file": "Mine.log", "option_file_name": "mine.opt"}
    problem = pickle.loads(pickle.dumps(point_mass(method={"ipopt": options})))
    solution = dmoc.solve(problem.with_values({"m": 2}), check=False)
    assert solution.details["solver_status"] == "Maximum_CpuTime_Exceeded"
    assert Path("Mine.log").exists()
    setting = "--set=method.ipopt.output_file=set.log"
    assert main(["check", write(output_file="thesis.txt"), setting]) == 0
    assert not Path("set.log").exists()
    assert main(["solve", "p.yaml", setting, "--out=out", "--no-report"]) == 0
    assert Path("set.log").exists() and names_in("out") == RESULT

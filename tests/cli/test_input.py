"""Files as people write them: the clean file's result, or the place, the cause and the fix."""

import json
import re
from pathlib import Path

import pytest

from dmoc_casadi.files import load
from dmoc_casadi.files.yaml.document import to_yaml

CLEAN = """\
title: Café
parameters:
  m: 10
  k: 0.001
  w: [0.5, 2]
coordinates:
  x: R3
  a: S1
  Q: {group: SO3, velocity: W}
controls: {f: 3, u: 1, tau: 3}
definitions:
  spin: dot(W, W)/2
lagrangian: m*dot(x_dot, x_dot)/2 + a_dot^2/2 + spin - k*x[0]
forces: {x: f, a: u, Q: tau}
time: {duration: 1, steps: 4}
initial: {x: 0, a: 0, Q: identity, at_rest: true}
final:
  x: [w[0], 0, 0]
  a: 18 deg
  Q: rotz(pi/6)
  at_rest: true
cost: {integral: k*sumsq(f) + u^2 + sumsq(tau)}
method: {scheme: gauss6}
""".replace("[w[0], 0, 0]", '["w[0]", 0, 0]')


def cost_of(angle=0.1, turn=1 / 6):
    """Rest to rest in 1 s, a unit mass costs 12 d^2. The angles are in half turns."""
    return 0.001 * (12 * 5**2 + 0.001**2) + 12 * 3.141592653589793**2 * (angle**2 + turn**2)


def edited(*pairs):
    text = CLEAN
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def renamed(name):
    return re.sub(r"\b[a](?=\b|_dot)", name, CLEAN)


def write(text, name="p.yaml"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return name


@pytest.fixture
def solve(dmoc):
    def solve(text, name="p.yaml"):
        status, out, err = dmoc("solve", write(text, name), "--no-report", "--json")
        assert status == 0, err + out
        return json.loads(out)

    return solve


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "CRLF": edited("\n", "\r\n"),
    "dashes": f"---\n{CLEAN}...\n",
    "anchors": edited("{x: 0, a: 0,", "{x: &zero 0, a: *zero,"),
    "folded": edited("lagrangian: ", "lagrangian: >\n  ", " + spin", "\n  + spin"),
    "continued": edited(" + spin", "\n  + spin"),
    "trailing spaces": edited("\n", " \t \n"),
    "numbers": edited("0.001", "1e-3", "m: 10", "m: 010", "0.5", ".5", "steps: 4", "steps: 4e0"),
    "more numbers": edited("m: 10", "m: 1E3/100", "0.001", "'0.001'", "steps: 4", 'steps: "4"'),
    "steps: 1e3": edited("steps: 4", "steps: 1e3", "gauss6", "gauss4"),
    "18°": edited("18 deg", "18°"),
    "18° in cp1252": edited("18 deg", "18°", "^2", "²", "m*", "m·").encode("cp1252"),
    "18deg": edited("18 deg", "18deg"),
    "pasted": edited(" - ", " − ", "m*", "m×", "k*", "k·", "^2", "²", "pi/", "π/", " ", "\xa0"),
    "pasted exponent": edited("0.001", "1e−3"),
    "so3, R^3": edited("SO3", "so3", "R3", "R^3"),
    "SO(3), R³": edited("SO3", "SO(3)", "R3", "R³"),
    "case": edited(
        *("lagrangian", "Lagrangian", "time", "TIME", "steps", "Steps", "gauss6", "Gauss6"),
        *("group", "Group", "at_rest: true", "At_Rest: True", "integral", "Integral"),
    ),
    **{f"name {n}": renamed(n) for n in ("on", "no", "y", "I", "E", "lambda", "θ", "null")},
    "170° to -172°": edited("a: 0", "a: 170°", "18 deg", "-172°"),
}


@pytest.mark.parametrize("name", SAME)
def test_the_result_is_the_clean_files(solve, name):
    result = solve(SAME[name], "mon problème 1.yaml")
    assert (result["title"], result["cost"]) == ("Café", pytest.approx(cost_of(), rel=1e-6))
    assert ("Windows-1252" in str(result["notes"])) == ("cp1252" in name)


@pytest.mark.parametrize(
    "rotation",
    ["[[0.8660, -0.5, 0], [0.5, 0.8660, 0], [0, 0, 1]]", "from_quat_wxyz([0.9659, 0, 0, 0.2588])"],
)
def test_a_rotation_to_four_digits_is_projected_with_a_note(solve, rotation):
    result = solve(edited("rotz(pi/6)", rotation))
    assert result["cost"] == pytest.approx(cost_of(), rel=1e-4)
    assert "final.Q is not quite a rotation" in str(result["notes"])


@pytest.mark.parametrize(
    ("edits", "cost"),
    [
        (("a: 0", "a: 170°", "18 deg", "-170°"), cost_of(angle=1 / 9)),
        (("{integral: k*sumsq(f) + u^2 + sumsq(tau)}", "0"), 0),
        (("k*sumsq(f) + u^2 + sumsq(tau)", "0"), 0),
        (("0.5", "0", "18 deg", "0", "rotz(pi/6)", "identity", " - k*x[0]", ""), 0),
        (("rotz(pi/6)", "diag([-1, -1, 1])", "18 deg", "180°"), cost_of(angle=1, turn=1)),
    ],
    ids=["short way", "cost: 0", "integral: 0", "at rest", "half turn"],
)
def test_edge_cases_have_their_closed_forms(solve, edits, cost):
    assert solve(edited(*edits))["cost"] == pytest.approx(cost, rel=1e-6, abs=1e-12)


def test_the_note_on_a_base_files_encoding_reaches_check(dmoc):
    write(CLEAN.encode("cp1252"), "base.yaml")
    write("runs: [p.yaml]\ntitle: Été".encode("cp1252"), "batch.yaml")
    assert "base.yaml is not UTF-8" in dmoc("check", write("extends: base.yaml")).out
    assert re.findall(r"(\w+).yaml is not UTF-8", dmoc("check", "batch.yaml").err) == [
        "batch",
        "base",
    ]


def defined(lines):
    return edited("definitions:\n", "definitions:\n" + "".join(f"  {line}\n" for line in lines))


def titled(title, encoding):
    return edited("Café", title).encode(encoding)


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))
POWERS = [f"d0: a*{[[2] * 30] * 30}", *(f"d{i + 1}: d{i} @ d{i}" for i in range(60))]
SWEEP = "runs:\n- problem: mass.yaml\n  sweep:\n" + "".join(
    f"    {key}: {{from: 1, to: 2, count: 1000}}\n" for key in ("parameters.m", "final.x")
)

# The file, the line (a pattern; None for the whole file), and words of the cause and of the fix.
REFUSED = {
    "misspelt key": (edited("lagrangian", "lagrangain"), 13, "unknown key", "'lagrangian'"),
    "misspelt inner key": (edited("steps", "stpes"), 15, "unknown key", "'steps'"),
    "misspelt name": (edited("+ spin", "+ spni"), 13, "spni", "'spin'"),
    "misspelt function": (edited("rotz", "rotzz"), 20, "rotzz", "'rotz'"),
    "misspelt scheme": (edited("gauss6", "gaus6"), 23, "scheme", "'gauss6'"),
    "repeated key": (edited("  k:", "  m:"), 4, "repeated", "keep one"),
    "repeated in another case": (CLEAN + "Title: b\n", 24, "twice", "keep one"),
    "tab": (edited("  k:", "\tk:"), 4, "tab", "spaces"),
    "decimal comma": (edited("0.001", "0,001"), 4, "comma", "with a point"),
    "decimal comma in braces": (edited("duration: 1", "duration: 1,5"), 15, "comma", "1.5"),
    "cost without a kind": (
        edited("{integral: k*sumsq(f) + u^2 + sumsq(tau)}", "u^2"),
        22,
        "kind",
        "integral: u^2",
    ),
    "2x": (edited("k*x[0]", "2x[0]"), 13, "2x", "2*x"),
    "split expression": (edited("sumsq(f)", "dot(f, f)"), 22, "comma", "quotes"),
    "shape": (edited("a: u,", "a: f,"), 14, "vector", "pick an item"),
    "shapes in a sum": (edited("dot(W, W)", "sumsq(W + w)"), 12, "vector", "same shape"),
    "index": (edited("x[0]", "x[3]"), 13, "3", "0"),
    "cycle": (defined(["b: c", "c: b"]), "1[23]", "b → c → b", "without the others"),
    "cycle of extends": ("extends: p.yaml", 1, "cycle", "remove"),
    "no rotation": (edited("rotz(pi/6)", "diag([1, 2, 1])"), 20, "no rotation", "rotx"),
    "reflection": (edited("rotz(pi/6)", "diag([1, -1, 1])"), 20, "reflection", "negate"),
    "zero quaternion": (
        edited("rotz(pi/6)", "from_quat_wxyz([0, 0, 0, 0])"),
        20,
        "zero",
        "identity",
    ),
    "empty": ("", None, "empty", "dmoc examples"),
    "only comments": ("# later\n", None, "empty", "dmoc examples"),
    "Python import": (
        edited("m: 10", "m: __import__('os').getcwd()"),
        3,
        "unexpected",
        "Python code",
    ),
    "Python module": (edited("m: 10", "m: np.sqrt(100)"), 3, "np", "drop 'np.'"),
    "Python lambda": (edited("m: 10", "m: 'lambda s: 10'"), 3, "unexpected", "Python code"),
    "Python conditional": (edited("m: 10", "m: 10 if k else 2"), 3, "'if'", "Python code"),
    "Markdown": (f"```yaml\n{CLEAN}```\n", 1, "Markdown", "remove the ```"),
    "Markdown after words": (f"The file:\n\n```\n{CLEAN}```\n", 3, "Markdown", "remove"),
    "GBK": (titled("倒立摆", "gbk"), 1, "UTF-8", "save the file as UTF-8"),
    "GBK name": (renamed("θ").replace("é", "e").encode("gbk"), 8, "UTF-8", "as UTF-8"),
    "CP1251": (titled("Маятник", "cp1251"), 1, "UTF-8", "save the file as UTF-8"),
    "CP932": (titled("振り子", "cp932"), 1, "UTF-8", "save the file as UTF-8"),
    "katakana": (titled("ロボット", "cp932"), 1, "UTF-8", "save the file as UTF-8"),
    "stray byte": (CLEAN.encode().replace(b" deg", b"\xb0"), 19, "0xB0", "as UTF-8"),
    "file size": (CLEAN + "#" * 10**7, None, "4 MB", "file you meant"),
    "aliases": (ALIASES, r"\d+", "300,000", "aliases"),
    "nested lists": (edited("m: 10", "m: " + "[" * 10**5), 3, "nested", "flatten"),
    "nested brackets": (
        edited("m: 10", "m: " + "(" * 999 + "1" + ")" * 999),
        3,
        "50",
        "definitions",
    ),
    "long expression": (edited("m: 10", "m: 1" + "+1" * 10**5), 3, "100,000", "split it"),
    "expanded definitions": (defined(POWERS), r"\d+", "operations", "simplify"),
    "dimensions": (edited("x: R3", "x: R999999999"), 6, "too many", "1,000"),
    "controls": (edited("f: 3", "f: 1e9"), 10, "out of range", "1,000"),
    "matrix size": (edited("m: 10", "m: eye(100000)"), 3, "100,000 items", "smaller"),
    "steps": (edited("steps: 4", "steps: 1e9"), 15, "out of range", "1,000,000"),
    "nodes": (edited("steps: 4", f"nodes: [{'0, ' * 100_001}1]"), 15, "too many", "100,001"),
    "entries": (defined(f"d{i}: 1" for i in range(20_001)), 20_012, "too many", "20,000"),
    "sweep size": (SWEEP, 3, "100,000", "fewer"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_fault_is_told_with_its_place_cause_and_fix(dmoc, name):
    text, line, cause, fix = REFUSED[name]
    status, out, err = dmoc("check", write(text))
    assert (status, out) == (2, "")
    place = "p.yaml" if line is None else f"p.yaml, line {line}"
    told = re.fullmatch(rf"Error: {place}: (.+)\n  Fix: (.+)\n", err, re.DOTALL)
    assert told, err
    assert cause in told[1]
    assert fix in told[2]


def test_the_longest_graded_mesh_reads_back_from_its_saved_form():
    mapping = load("mass.yaml").to_mapping()
    mapping["time"] = {"duration": 1, "nodes": [(k / 100_000) ** 1.5 for k in range(100_001)]}
    assert list(load(write(to_yaml(mapping))).time.nodes) == mapping["time"]["nodes"]


def test_a_missing_file_suggests_the_near_one(dmoc):
    expected = "Error: mas.yaml: there is no such file\n  Fix: did you mean 'mass.yaml'?\n"
    assert dmoc("solve", "mas.yaml") == (2, "", expected)


@pytest.mark.parametrize("command", ["verify", "report"])
@pytest.mark.parametrize(
    ("file", "change", "cause"),
    [
        ("result.json", lambda data: data[:99], "cut short"),
        ("*.npz", lambda data: data[:-99], "cut short"),
        ("problem.yaml", lambda data: data[: data.index(b"time")], "missing"),
        ("result.json", lambda data: b'{"accuracy": 0.9}', "not the record of a solve"),
        ("result.json", lambda data: data.replace(b'version": 1', b'version": 2'), "newer"),
    ],
)
def test_a_damaged_result_folder_is_refused(dmoc, command, file, change, cause):
    dmoc("solve", "mass.yaml", "--no-report")
    (path,) = Path("results/mass").glob(file)
    path.write_bytes(change(path.read_bytes()))
    status, _, err = dmoc(command, "results/mass")
    assert status == 2
    assert re.fullmatch(rf"Error: results.mass.*{cause}.*\n  Fix: .+\n", err), err

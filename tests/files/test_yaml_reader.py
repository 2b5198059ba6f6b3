import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmoc_casadi.files.yaml.document import parse_value, read_document, to_yaml
from dmoc_casadi.files.yaml.text import MAX_BYTES
from dmoc_casadi.support.errors import InputError, Origin

CLEAN = "title: Café\ninitial: {angle: 18°, x: }\nlist:\n  - a\n  - b\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        path = tmp_path / "mon problème.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_document(path)

    return read


def test_scalars_stay_text(read):
    content = read("on: no\ny: 010\nz: [1e-3, true, 1:30, 2024-01-01]\nq: 'null'\nr: ''").content
    assert content == {
        "on": "no",
        "y": "010",
        "z": ["1e-3", "true", "1:30", "2024-01-01"],
        "q": "null",
        "r": "",
    }


def test_nulls(read):
    content = read("a:\nb: ~\nc: null\nθθθθθθ: {é: , f: 1}").content
    assert content == {"a": None, "b": None, "c": None, "θθθθθθ": {"é": None, "f": "1"}}


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "cp1252", "utf-32")),
        *(CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "  \n"),
        CLEAN.replace(" ", "\u00a0"),
    ],
)
def test_encodings_and_line_endings_change_nothing(read, data):
    document = read(data)
    assert document.content == {
        "title": "Café",
        "initial": {"angle": "18°", "x": None},
        "list": ["a", "b"],
    }
    assert {key: origin.line for key, origin in document.origins.items()} == {
        (): None,
        ("title",): 1,
        ("initial",): 2,
        ("initial", "angle"): 2,
        ("initial", "x"): 2,
        ("list",): 3,
        ("list", 0): 4,
        ("list", 1): 5,
    }


def test_document_markers_and_folded_text(read):
    assert read("---\na: >-\n  x\n  - y\nb: x\n  + y\n...\n").content == {
        "a": "x - y",
        "b": "x + y",
    }


def test_anchors_and_merge_keys(read):
    text = "a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc:\n  x: 3\n  <<: [*a, *b]\nd: *a\n"
    document = read(text)
    assert document.content["c"] == {"x": "3", "y": "1", "z": "2"}
    assert document.content["d"] == {"x": "1", "y": "1"}
    assert [document.origins["c", name].line for name in "xyz"] == [4, 1, 2]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("a: 1\nb: 2\na: 3", 3, "a: this key is repeated; it first stands on line 1"),
        ("a:\n  b: 1\n\tc: 2", 3, "tab"),
        ("a:\n\tb: 1", 2, "tab"),
        ("a: 1\n---\nb: 2", 2, "second YAML document"),
        ("a: 1\nb: !!python/tuple [1]", 2, "'!!python/tuple'"),
        ("a: 1\np: {m: 0,5, g: 1}", 2, "p.m: '0,5' has a decimal comma\n  Fix: write 0.5"),
        ("θθθθ: 1\ncost: {sum: dot(u, u)/2}", 2, "cost.sum: a comma inside {...} splits"),
        ("v: [atan2(a, b), 0]", 1, "v[0]: a comma inside [...] splits"),
        ("a: {x:1}", 1, "space after the colon"),
        ("a: 1\nb: {x: v[0]}", 2, "quote such expressions"),
        ("a: {x: 1\nb: 2\nc: 3", 1, "not closed"),
        ("a: 1\nb: 'x\nc: 2", 2, "never closed"),
        ('a: "\\theta \\phi"', 1, "single quotes"),
        ("title: Case 2: hard", 1, "in quotes"),
        ("a: 1\nb 2\nc: 3", 2, "colon"),
        ("a:\n    b: 1\n  c: 2", 3, "lined up"),
        ("a: [1, 0] @ x", 1, "in quotes"),
        ("a: [1, 0]*x", 1, "in quotes"),
        ("a: *b", 1, "no anchor"),
        ("a: &a [*a]", 1, "no anchor"),
        ("a: &x 1\nb: &x 2", 2, "set twice"),
        ("a: {<<: 1}", 1, "mappings only"),
        ("[a]: 1", 1, "in place of a key"),
        ("a: 1\nb: \x1b", 2, "U+001B"),
        ("a: " + "[" * 100_000, 1, "nested"),
        ("# nothing\n", None, "empty"),
        ("- a\n- b", None, "'key: value'"),
        (b"\x89PNG\0\0\x81", None, "not a text file"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_faults_name_their_place_cause_and_fix(read, text, line, words):
    with pytest.raises(InputError) as caught:
        read(text)
    assert words in str(caught.value)
    assert caught.value.fix
    assert caught.value.origin.line == line
    assert caught.value.origin.file.endswith("mon problème.yaml")


def test_aliases_cannot_multiply_or_nest_past_the_limits(read):
    wide = "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 10}]\n" for n in range(12))
    deep = "".join(f"a{n + 1}: &a{n + 1} {{<<: *a{n}}}\n" for n in range(100))
    with pytest.raises(InputError, match="aliases"):
        read("a0: &a0 x\n" + wide)
    with pytest.raises(InputError, match="nested"):
        read("a0: &a0 {x: 1}\n" + deep)


def test_a_huge_file_is_refused(read):
    with pytest.raises(InputError, match="larger than"):
        read(b"#" * (MAX_BYTES + 1))


def test_a_missing_file_points_to_its_near_neighbour(tmp_path):
    (tmp_path / "pendulum.yaml").touch()
    with pytest.raises(InputError, match=r"did you mean 'pendulum\.yaml'"):
        read_document(tmp_path / "pendulm.yaml")
    with pytest.raises(InputError, match="folder"):
        read_document(tmp_path)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text("a1θ:,-[]{}&*!<|>'\"\\#%@?( \t\n", max_size=20))
def test_any_text_gives_a_value_or_a_placed_error(text):
    try:
        origin = parse_value(text, Origin("flag")).origins[()]
    except InputError as error:
        origin = error.origin
    assert origin == Origin("flag")


_TEXTS = st.text(max_size=8) | st.sampled_from(
    ["null", "~", "<<", "1.50", "0\n", "\x85", "on", "f(a, b)", "f("]
)
_TREES = st.recursive(
    _TEXTS, lambda inner: st.lists(inner) | st.dictionaries(_TEXTS, inner), max_leaves=6
)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.dictionaries(_TEXTS, _TREES, max_size=3))
def test_what_is_written_reads_back(mapping):
    assert parse_value(to_yaml(mapping), Origin("text")).content == mapping

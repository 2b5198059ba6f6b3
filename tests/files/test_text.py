"""Properties of reading a file, whatever its bytes."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmoc_casadi.files import load
from dmoc_casadi.files.problems.gallery import examples
from dmoc_casadi.files.yaml.document import read_document, to_yaml
from dmoc_casadi.files.yaml.text import decode
from dmoc_casadi.support.errors import InputError

SLEW = examples()["slew"].read_bytes()
SEEDED = settings(derandomize=True, max_examples=100, deadline=None)
WORDS = st.text("ab1é°θ摆 :#'", min_size=1, max_size=6)
PIECES = st.binary(max_size=3) | st.sampled_from([*map(str.encode, "\n\t:,-[]{}&*!|>'\"(0é")])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("text") / "problem.yaml"


@SEEDED
@given(
    st.dictionaries(WORDS, WORDS | st.lists(WORDS, max_size=3), min_size=1, max_size=3),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.sampled_from(["\n", "\r\n", "\r", "  \n"]),
)
def test_how_a_file_is_saved_changes_nothing(path, mapping, encoding, ending):
    path.write_bytes(to_yaml(mapping).replace("\n", ending).encode(encoding))
    document = read_document(path)
    assert (document.content, document.notes) == (mapping, ())


@SEEDED
@given(st.integers(0, len(SLEW)), st.integers(0, 20), PIECES)
def test_a_damaged_file_gives_a_problem_or_a_placed_error_with_a_fix(path, start, cut, piece):
    path.write_bytes(SLEW[:start] + piece + SLEW[start + cut :])
    try:
        origin = load(path).origins[()]
    except InputError as error:
        origin = error.origin
        assert error.fix
    assert origin.file == str(path)


@pytest.mark.parametrize(
    "text",
    ["Größe „groß“", "L’été «\xa0à côté\xa0»…", "Rotação", "¿Péndulo? ¡Sí!", "þýðing", "±5 µm·s²"],
)
def test_western_text_is_read_with_a_note(text):
    decoded, (note,) = decode(text.encode("cp1252"), "a.yaml")
    assert decoded == text
    assert "Windows-1252" in note


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("摆", "gbk"),
        ("会忱扳惠", "gbk"),
        ("θ", "cp932"),
        ("Εκκρεμές", "cp1253"),
        ("진자", "cp949"),
        ("單擺", "big5"),
    ],
)
def test_other_scripts_are_refused_at_their_line(text, encoding):
    with pytest.raises(InputError, match=r"a\.yaml, line 2: .*UTF-8"):
        decode(f"a: 1\r\ntitle: {text}\r\n".encode(encoding), "a.yaml")

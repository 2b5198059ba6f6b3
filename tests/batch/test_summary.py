import csv
import json
import math

import pytest

from dmoc_casadi.batch.page import index as batch_page
from dmoc_casadi.batch.record import BatchResult, RunRecord
from dmoc_casadi.batch.summary import write_summary


@pytest.fixture
def summarize(batch_of, tmp_path):
    """Writes the summary of one run with these fields, and returns the folder."""

    def write(label="mass", settings=None, status="verified", **fields):
        record = RunRecord("mass", label, settings or {}, status, **fields)
        write_summary(batch_of("runs: [mass.yaml]"), BatchResult("T", (record,), tmp_path / "out"))
        return tmp_path / "out"

    return write


def table(folder, delimiter=","):
    with (folder / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, delimiter=delimiter))


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("text", ["=1+1", "+A1", "-x", "@SUM(1)", " =1", "\t=1", "a;=1", "a\r=1"])
def test_text_is_no_formula_whichever_separator_a_spreadsheet_expects(summarize, text, delimiter):
    rows = table(summarize(text, {text: text}, reason=text), delimiter)
    assert len(rows) == 2
    assert not [cell for row in rows for cell in row if cell.lstrip()[:1] in tuple("=+-@")]


def test_numbers_stay_numbers_and_text_stays_text(summarize):
    settings = {"final.x": -1.5e-7, "w": [1, 2], "flag": True, "gone": None, "cost": {"sum": "u"}}
    folder = summarize('θ, "a"', settings, cost=-1 / 3, comparison={"rk4": {"converged": False}})
    found = dict(zip(*table(folder), strict=True))
    assert (float(found["final.x"]), float(found["cost"])) == (-1.5e-7, -1 / 3)
    texts = [found[key] for key in ("label", "w", "flag", "gone", "set.cost", "rk4.converged")]
    assert texts == ['θ, "a"', "[1, 2]", "true", "null", "{sum: u}", "false"]
    assert (folder / "summary.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_the_json_is_strict_and_keeps_text_as_it_is(summarize):
    folder = summarize("=θ", {"m": 2}, "not_converged", cost=math.nan)
    summary = json.loads((folder / "summary.json").read_bytes(), parse_constant=pytest.fail)
    expected = {"label": "=θ", "settings": {"m": 2}, "status": "not_converged", "cost": None}
    assert summary["runs"][0].items() >= expected.items()
    assert summary["passed"] is False


def test_an_interrupted_page_leaves_new_figures_and_no_old_page(summarize, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    folder = summarize(cost=1.0)
    monkeypatch.setattr(batch_page, "batch_report", interrupt)
    with pytest.raises(KeyboardInterrupt):
        summarize(cost=2.0)
    assert sorted(file.name for file in folder.iterdir()) == ["summary.csv", "summary.json"]
    assert dict(zip(*table(folder), strict=True))["cost"] == "2.0"

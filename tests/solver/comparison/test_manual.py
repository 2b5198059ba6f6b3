import re
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[3]


def test_the_example_runs_and_the_page_names_every_key_of_a_row(tmp_path, monkeypatch):
    page, names = (ROOT / "docs/comparison.md").read_text(encoding="utf-8"), {}
    shutil.copytree(ROOT / "problems", tmp_path / "problems")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert Path("slew-comparison/report.html").is_file()
    row = names["comparison"].summary()["methods"]["dmoc"]
    assert [key for key in row if f"`{key}`" not in page] == []

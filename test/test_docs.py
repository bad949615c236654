import re
import runpy

import pytest
from support import ROOT, street, write_video

from line_tracker_ros.settings import SPECS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_reference_page_is_current():
    page = runpy.run_path(str(ROOT / "docs/make_reference.py"))["page"]()
    assert (ROOT / "docs/reference.md").read_text(encoding="utf-8") == page


def test_the_readmes_python_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_video(tmp_path / "walk.mp4", [street(n) for n in range(2)])
    blocks = re.findall(r"```python\n(.*?)```", PAGES[0].read_text(encoding="utf-8"), re.DOTALL)
    assert len(blocks) == 2
    for block in blocks:
        exec(block, {})
        assert capsys.readouterr().out.startswith("[1")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_settings_exist(page):
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    groups = "|".join({name.partition(".")[0] for name in SPECS if "." in name})
    named = re.findall(rf"[` ]((?:{groups})\.[a-z_]+)[`:=]", text)
    assert {name for name in named if not name.endswith((".py", ".npz"))} <= set(SPECS)

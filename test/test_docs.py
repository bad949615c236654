"""The manual's links lead somewhere, and the names that it uses exist."""

import importlib
import re
import runpy
from argparse import ArgumentParser

import pytest
from support import ROOT, street, write_video

from line_tracker_ros.aliases import OLD_SETTINGS
from line_tracker_ros.cli import COMMANDS
from line_tracker_ros.ros.launch.arguments import ARGUMENTS, CAMERAS_ARGUMENTS
from line_tracker_ros.settings import SPECS

DOCS = sorted((ROOT / "docs").glob("*.md"))
SETTINGS = {*SPECS, *OLD_SETTINGS}
GROUPS = "|".join({name.partition(".")[0] for name in SETTINGS if "." in name})
FILE_ENDINGS = (".py", ".npz", ".md", ".yaml", ".onnx", ".pth", ".jpg")
each_page = pytest.mark.parametrize(
    "page", [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *DOCS], ids=lambda page: page.name
)


def read(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return re.sub(r"```.*?```", "", read(page), flags=re.DOTALL)


def anchors(page):
    """The headings' anchors, as GitHub spells them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    return broken


def unknown_settings(text):
    dotted = re.findall(rf"(?<![\w./-])((?:{GROUPS})(?:\.[a-z_0-9]+)+)(?![\w(]|\.\w)", text)
    assigned = re.findall(r"--set ([a-z_.]+)=", text)
    named = {name for name in dotted + assigned if not name.endswith(FILE_ENDINGS)}
    return named - SETTINGS - {name.rpartition(".")[0] for name in SETTINGS}


def options_of(command):
    parser = ArgumentParser()
    importlib.import_module(f"line_tracker_ros.cli.{command}").add_arguments(parser)
    return set(parser._option_string_actions)


def unknown_commands(text):
    """Sub-commands that do not exist, and options that a sub-command does not take."""
    unknown = set()
    calls = re.findall(r"(?<![\w-])line-tracker ([a-z][\w-]*)([^`\n#]*)", text.replace("\\\n", ""))
    for command, rest in calls:
        if command not in COMMANDS:
            unknown.add(command)
        elif options := set(re.findall(r"(?<= )--[a-z][\w-]*", rest)):
            unknown |= options - options_of(command)
    return unknown


def unknown_launch_arguments(text):
    ours = re.sub(r"align_depth\.enable:=|--ros-args[^`\n]*", "", text)
    return set(re.findall(r"(\w+):=", ours)) - {*ARGUMENTS, *CAMERAS_ARGUMENTS}


def test_the_checks_find_planted_faults(tmp_path):
    (page := tmp_path / "a.md").write_text(
        "# It's `here`\n```sh\n# comment\n```\n"
        "[a](#its-here) [b](a.md#its-here) [c](b.md) [d](a.md#gone) [e](#comment)"
    )
    assert broken_links(page) == ["b.md", "a.md#gone", "#comment"]
    settings = "`reid.assist`, mnt.depth=2, `reid.npz`, --set modle=x. Raise cascade.lost."
    assert unknown_settings(settings) == {"mnt.depth", "modle", "cascade.lost"}
    assert unknown_settings("`fitted.match.*` `fitted.match.gait`") == {"fitted.match.gait"}
    commands = "`line-tracker trak`\nline-tracker track a --out b \\\n  --fast"
    assert unknown_commands(commands) == {"trak", "--fast"}
    assert unknown_launch_arguments("rviz:=true camera:=front") == {"camera"}


@each_page
def test_links_and_anchors_exist(page):
    assert broken_links(page) == []


@each_page
def test_named_settings_commands_and_launch_arguments_exist(page):
    text = read(page)
    assert unknown_settings(text) == set()
    assert unknown_launch_arguments(text) == set()
    # The Docker image has the same name as the command.
    assert unknown_commands(re.sub(r"docker run (.*\\\n)*.*", "", text)) == set()


def test_the_readme_lists_every_page():
    assert [
        page.name for page in DOCS if f"(docs/{page.name})" not in read(ROOT / "README.md")
    ] == []


def test_the_generated_pages_are_current_and_list_each_setting_once():
    pages = runpy.run_path(str(ROOT / "docs/make_reference.py"))["pages"]()
    for name, text in pages.items():
        assert read(ROOT / "docs" / name) == text, "run scripts/run python docs/make_reference.py"
    rows = re.findall(r"^\| `(\w+\.[\w.]+)` \|", "".join(pages.values()), re.MULTILINE)
    assert sorted(rows) == sorted(n for n, spec in SPECS.items() if "." in n and not spec.retired)


def test_the_architecture_page_shows_the_layers_that_are_tested():
    rows = re.findall(r"^\| \d+ \|([^|]*)", read(ROOT / "docs/architecture.md"), re.MULTILINE)
    shown = [set(re.findall(r"`(\w+)(?:\.py|/)`", row)) for row in rows]
    assert shown == runpy.run_path(str(ROOT / "test/test_architecture.py"))["LAYERS"]


def test_the_first_runs_python_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_video(tmp_path / "walk.mp4", [street(n) for n in range(2)])
    blocks = re.findall(r"```python\n(.*?)```", read(ROOT / "docs/first-run.md"), re.DOTALL)
    assert len(blocks) == 2
    for block in blocks:
        exec(block, {})
        assert capsys.readouterr().out.startswith("[1")


def test_a_container_that_shares_memory_runs_as_the_user():
    text = "".join(map(read, DOCS)).replace("\\\n", "")
    commands = re.findall(r"docker run .*--ipc host.*", text)
    assert commands
    assert [c for c in commands if '--user "$(id -u):$(id -g)"' not in c] == []

"""Imports point one way, at every level of the package."""

import ast
import graphlib
import re
import sys
from collections import defaultdict
from functools import cache

import pytest
from support import ROOT

from line_tracker_ros.settings import TRACKERS

PREFIX = "line_tracker_ros."
PACKAGE = ROOT / "line_tracker_ros"
PATHS = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
}
LAYERS = [
    {"aliases", "arrays", "cdr", "errors", "image_limits", "install_hints", "logs", "user_text"},
    {"model_info", "schema", "settings", "tracker_settings"},
    {"tracking"},
    {"spatial"},
    {"people"},
    {"frames"},
    {"health", "messages", "navigation"},
    {"visualization"},
    {"io"},
    {"networks"},
    {"detection"},
    {"measuring", "pipeline", "startup", "upright_frames"},
    {"evaluation", "incidents"},
    {"training", "ros"},
    {"adaptation"},
    {"cli"},
]
"""A part may import its own layer, and those listed before it."""


@cache
def imports(module):
    """All that a module imports, inside functions too. A package is named by its `__init__`."""
    names = set()
    for node in ast.walk(ast.parse(PATHS[module].read_text(), feature_version=(3, 10))):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                names.add(inner if own_name(inner) else node.module)
    return names


def own_name(name):
    short = name.removeprefix(PREFIX)
    found = [n for n in (short, f"{short}.__init__") if n in PATHS and short != name]
    return found[0] if found else None


def own_imports(module):
    """`create_tracker` is public in `tracking`, and adds the table of people that is above it."""
    allowed = {"people.table"} if module == "tracking.__init__" else set()
    return set(filter(None, map(own_name, imports(module)))) - allowed


def outside_imports(part):
    modules = [module for module in PATHS if module.split(".")[0] == part]
    names = {name.split(".")[0] for module in modules for name in imports(module)}
    return names - {"line_tracker_ros", *sys.stdlib_module_names}


def find_cycle(edges):
    """Return a cycle among the files and folders of any one folder, or None."""
    graph = defaultdict(set)
    for source, target in ((a.split("."), b.split(".")) for a, b in edges):
        depth = next(i for i, (a, b) in enumerate(zip(source, target, strict=False), 1) if a != b)
        graph[".".join(source[:depth])].add(".".join(target[:depth]))
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_two_folders_that_import_each_other_are_a_cycle():
    assert set(find_cycle([("io.a.x", "io.b.x"), ("io.b.y", "io.a.y")])) == {"io.a", "io.b"}


def test_no_folders_or_modules_import_each_other():
    edges = [(module, used) for module in PATHS for used in own_imports(module)]
    assert len(edges) > len(PATHS)
    assert find_cycle(edges) is None


def test_a_part_imports_no_layer_above_it():
    layer = {part: number for number, parts in enumerate(LAYERS) for part in parts}
    upwards = [
        (module, used)
        for module in PATHS
        for used in own_imports(module)
        if layer[used.split(".")[0]] > layer[module.split(".")[0]]
    ]
    assert upwards == []


def test_tracking_needs_only_numpy_and_scipy():
    assert outside_imports("tracking") == {"numpy", "scipy"}


def test_only_the_ros_folder_imports_ros():
    def imports_ros(part):
        endings = ("rclpy", "_msgs", "_srvs", "_interfaces", "tf2_ros")
        return any(name.endswith(endings) for name in outside_imports(part))

    assert [part for parts in LAYERS for part in parts if imports_ros(part)] == ["ros"]


@pytest.mark.parametrize(
    "module", [m for m in PATHS if m.startswith(("cli.", "pipeline", "startup"))]
)
def test_the_pipeline_and_the_command_line_know_no_tracker_by_name(module):
    """Examples in docstrings may name one."""
    tree = ast.parse(PATHS[module].read_text())
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
    assert re.findall(rf"\b({'|'.join(TRACKERS)})\b", ast.unparse(tree)) == []

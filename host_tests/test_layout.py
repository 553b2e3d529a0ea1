"""What import-linter cannot see of the firmware's layout."""

import ast
from collections import defaultdict

from weirctl import resources
from weirlog.storage.state import State

SOURCES = {
    path.relative_to(resources.FIRMWARE_PACKAGE).as_posix(): ast.parse(path.read_bytes())
    for path in resources.FIRMWARE_PACKAGE.rglob("*.py")
}


def run_time_nodes(node):
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from run_time_nodes(child)


def test_each_field_of_the_state_has_one_writer():
    writers = defaultdict(set)
    for name, tree in SOURCES.items():
        for function in ast.walk(tree):
            is_state = name == "storage/state.py"
            if (
                not isinstance(function, ast.FunctionDef)
                or is_state
                and function.name == "__init__"
            ):
                continue
            for node in ast.walk(function):
                if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                    owner = ast.unparse(node.value)
                    if owner.endswith("state") or is_state:
                        writers[node.attr].add(name)
    assert set(writers) == set(State.KEPT.split()) - {"requests"}, "that one is changed in place"
    assert {field: names for field, names in writers.items() if len(names) > 1} == {}


def test_only_the_ports_import_the_chip_at_run_time():
    importers = {
        name.partition("/")[0]
        for name, tree in SOURCES.items()
        for node in run_time_nodes(tree)
        if isinstance(node, ast.Import | ast.ImportFrom)
        and {"machine", "network", "esp32"} & set(ast.unparse(node).split()[1:2])
    }
    assert importers == {"ports"}


def test_the_finder_knows_every_package():
    listed = next(
        node.value.value
        for node in SOURCES["finder.py"].body
        if isinstance(node, ast.Assign) and ast.unparse(node.targets) == "_PACKAGES"
    )
    assert set(listed.split()) == {"/" + name.rpartition("/")[0] for name in SOURCES} - {"/"}

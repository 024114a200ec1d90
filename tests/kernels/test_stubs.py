"""Each compiled module's stub describes both that module and its portable twin."""

import ast
import importlib
import inspect
import textwrap
import types
from pathlib import Path

import pytest

from beam_sketches import kernels

KERNELS = Path(kernels.__file__).parent
MODULES = sorted(source.stem for source in KERNELS.glob("native/*.pyx"))


def imported_from(package, switch):
    """Return the module of each name that a switch file imports from this package."""
    return {
        alias.name: node.module
        for node in ast.walk(ast.parse(switch.read_text()))
        if isinstance(node, ast.ImportFrom) and f".kernels.{package}." in node.module
        for alias in node.names
    }


def used_names(module):
    """Yield each name that the package uses from a compiled module, and where its twin is."""
    for switch in KERNELS.glob("*.py"):
        twins = imported_from("portable", switch)
        for name, source in imported_from("native", switch).items():
            if source.endswith(f".{module}"):
                yield name, twins.get(name)


def declared(module):
    nodes = ast.parse((KERNELS / f"native/{module}.pyi").read_text()).body
    return {node.name: node for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}


def members(node, twin):
    """Yield each function or attribute that a declaration holds, with the twin's own."""
    if isinstance(node, ast.FunctionDef):
        yield node, twin
        return
    for member in node.body:
        if isinstance(member, ast.FunctionDef):
            yield member, getattr(twin, member.name)
        elif isinstance(member, ast.AnnAssign):
            yield member, twin


def parameters_of(node):
    return [*node.args.posonlyargs, *node.args.args, *node.args.kwonlyargs]


def types_of(node):
    annotations = [*(parameter.annotation for parameter in parameters_of(node)), node.returns]
    return [annotation and ast.unparse(annotation).replace("'", "") for annotation in annotations]


def assert_callable_as_declared(node, function):
    if inspect.isdatadescriptor(function) or isinstance(function, types.WrapperDescriptorType):
        return  # a property or a compiled slot, such as __init__, has no signature to read
    actual = list(inspect.signature(function).parameters.values())
    names = [parameter.arg for parameter in parameters_of(node)][inspect.ismethod(function) :]
    assert len(actual) == len(names), node.name
    by_position = len(node.args.posonlyargs)
    assert [parameter.name for parameter in actual[by_position:]] == names[by_position:], node.name
    defaults = [value for value in node.args.defaults + node.args.kw_defaults if value]
    assert sum(p.default is not p.empty for p in actual) == len(defaults), node.name


@pytest.mark.parametrize("module", MODULES)
def test_a_stub_declares_what_the_package_uses(module):
    assert set(declared(module)) >= set(dict(used_names(module))) != set()


@pytest.mark.parametrize("module", MODULES)
def test_the_portable_twin_has_the_arguments_and_types_of_the_stub(module):
    declarations = declared(module)
    for name, home in used_names(module):
        if home is None:
            continue
        twin = getattr(importlib.import_module(home), name)
        for node, member in members(declarations[name], twin):
            if isinstance(node, ast.FunctionDef):
                assert_callable_as_declared(node, member)
                source = textwrap.dedent(inspect.getsource(getattr(member, "fget", member)))
                assert types_of(ast.parse(source).body[0]) == types_of(node), node.name


@pytest.mark.parametrize("module", MODULES)
def test_the_compiled_twin_has_the_members_and_arguments_of_the_stub(module):
    compiled = pytest.importorskip(f"beam_sketches.kernels.native.{module}")
    for name, declaration in declared(module).items():
        for node, member in members(declaration, getattr(compiled, name)):
            if isinstance(node, ast.FunctionDef):
                assert_callable_as_declared(node, member)
            else:
                assert hasattr(member, node.target.id)

"""Rewrites a function so that its arithmetic, indexing, calls and loops go through helpers.

total += mass[row]        becomes        total = _Augment(_Add, total, _Load(mass, row, 1))

Sums and products of two floats, the commonest operations, are done in place, behind a test of the types.
"""

import ast
import functools
import itertools
import linecache
from collections.abc import Callable, Mapping
from typing import Any

from reachmax.kernels.interpreter.scalars import UnknownError

# Syntax that means the same to Python as to numba, or does once it has been rewritten.
_KNOWN = (
    *(ast.Assign, ast.AnnAssign, ast.AugAssign, ast.Expr, ast.Return, ast.Pass, ast.Assert, ast.Raise),
    *(ast.If, ast.For, ast.While, ast.Break, ast.Continue),
    *(ast.Name, ast.Constant, ast.Attribute, ast.Tuple, ast.Starred, ast.Subscript, ast.Slice, ast.Call, ast.keyword),
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.NamedExpr, ast.List),
    *(ast.expr_context, ast.operator, ast.unaryop, ast.boolop, ast.cmpop),
)
_AS_IN_PYTHON = (ast.Add, ast.Sub, ast.Mult)  # on floats


def translated(function: Any, helpers: Mapping[str, Any]) -> Callable[..., Any]:
    """The result sees the function's own globals, and the helpers under their names."""
    code = function.__code__
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    found = _definitions(source).get((code.co_name, code.co_firstlineno))
    if found is None or code.co_freevars:
        raise UnknownError(f"the source of {code.co_name}")
    rewriter = _Rewriter()
    body = [line for statement in ast.parse(found).body[0].body for line in _listed(rewriter.visit(statement))]  # type: ignore[attr-defined]
    parameters = ", ".join(code.co_varnames[: code.co_argcount])
    module: Any = ast.parse(f"def make({', '.join(helpers)}):\n def run({parameters}): pass\n return run")
    module.body[0].body[0].body = body
    made: dict[str, Any] = {}
    exec(compile(ast.fix_missing_locations(module), f"<{code.co_name}>", "exec"), function.__globals__, made)
    run = made["make"](**helpers)
    run.__defaults__ = function.__defaults__
    return run


@functools.cache
def _definitions(source: str) -> dict[tuple[str, int], str]:
    """The text of each of a module's functions, by its name and its first line."""
    lines = source.splitlines(keepends=True)
    return {
        (node.name, min([node.lineno, *(mark.lineno for mark in node.decorator_list)])): "".join(
            lines[node.lineno - 1 : node.end_lineno]
        )
        for node in ast.parse(source).body
        if isinstance(node, ast.FunctionDef)
    }


def _listed(statements: Any) -> list[ast.stmt]:
    return statements if isinstance(statements, list) else [statements]


def _name(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def _call(helper: str, *arguments: Any) -> ast.Call:
    return ast.Call(_name(helper), list(arguments), [])


def _operator(node: ast.BinOp | ast.UnaryOp | ast.AugAssign) -> str:
    return f"_{type(node.op).__name__}"


def _parts(index: ast.expr) -> list[ast.expr]:
    return getattr(index, "elts", [index])


def _has_slice(index: ast.expr) -> bool:
    return any(isinstance(part, ast.Slice) for part in _parts(index))


def _index(node: ast.expr) -> ast.expr:
    """A slice is an expression only between brackets."""
    return ast.Subscript(_name("_Slices"), node, ast.Load()) if _has_slice(node) else node


def _loaded(values: ast.expr, index: ast.expr, as_written: ast.expr) -> ast.expr:
    if _has_slice(as_written):
        return ast.Subscript(values, index, ast.Load())
    return _call("_Load", values, index, ast.Constant(len(_parts(as_written))))


class _Rewriter(ast.NodeTransformer):
    def __init__(self) -> None:
        self._spare_names = map("_{}_".format, itertools.count())

    def visit(self, node: Any) -> Any:
        if not isinstance(node, _KNOWN):
            raise UnknownError(type(node).__name__)
        if isinstance(node, ast.AugAssign):
            return self._augmented(node)
        node = self.generic_visit(node)
        match node:
            case ast.BinOp():
                return self._binary(node.op, node.left, node.right, _name(_operator(node)))
            case ast.UnaryOp(op=ast.USub() | ast.Invert()):
                return _call(_operator(node), node.operand)
            case ast.Subscript(ctx=ast.Load()):
                return _loaded(node.value, node.slice, node.slice)
            case ast.Subscript():
                node.value = _call("_Writing", node.value)
            case ast.Call():
                node.func = _call("_Callee", node.func)
            case ast.For():
                node.iter = _call("_Each", node.iter)
            case ast.While():
                node.body.insert(0, ast.Expr(_call("_Tick")))
        return node

    def _binary(self, op: ast.operator, left: ast.expr, right: ast.expr, helper: ast.expr, *more: ast.expr) -> ast.expr:
        if not isinstance(op, _AS_IN_PYTHON):
            return ast.Call(helper, [*more, left, right], [])
        one, other = next(self._spare_names), next(self._spare_names)
        kinds = [
            _call("type", ast.NamedExpr(ast.Name(n, ast.Store()), side)) for n, side in ((one, left), (other, right))
        ]
        are_floats = ast.Compare(kinds[0], [ast.Is(), ast.Is()], [kinds[1], _name("float")])
        by_helper = ast.Call(helper, [*more, _name(one), _name(other)], [])
        return ast.IfExp(are_floats, ast.BinOp(_name(one), op, _name(other)), by_helper)

    def _augmented(self, node: ast.AugAssign) -> list[ast.stmt]:
        target, value = node.target, self.visit(node.value)
        if isinstance(target, ast.Name):
            changed = self._binary(node.op, _name(target.id), value, _name("_Augment"), _name(_operator(node)))
            return [ast.Assign([target], changed)]
        if not isinstance(target, ast.Subscript):
            raise UnknownError("an assignment to an attribute")
        array, index = _name("_array_"), _name("_index_")
        changed = self._binary(node.op, _loaded(array, index, target.slice), value, _name(_operator(node)))
        return [
            ast.Assign([ast.Name(array.id, ast.Store())], self.visit(target.value)),
            ast.Assign([ast.Name(index.id, ast.Store())], _index(self.visit(target.slice))),
            ast.Assign([ast.Subscript(_call("_Writing", array), index, ast.Store())], changed),
        ]

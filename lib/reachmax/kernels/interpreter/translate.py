"""Rewrites a function so that its arithmetic, indexing, calls and loops go through helpers.

total += mass[row]        becomes        total = _Augment(_Add, total, _Load(mass, row))
"""

import ast
import functools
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


def translated(function: Any, helpers: Mapping[str, Any]) -> Callable[..., Any]:
    """The result sees the function's own globals, and the helpers under their names."""
    code = function.__code__
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    found = _definitions(source).get((code.co_name, code.co_firstlineno))
    if found is None or code.co_freevars:
        raise UnknownError(f"the source of {code.co_name}")
    body = [line for statement in ast.parse(found).body[0].body for line in _listed(_Rewriter().visit(statement))]  # type: ignore[attr-defined]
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


def _index(node: ast.expr) -> ast.expr:
    """A slice is an expression only between brackets."""
    has_slice = any(isinstance(part, ast.Slice) for part in getattr(node, "elts", [node]))
    return ast.Subscript(_name("_Slices"), node, ast.Load()) if has_slice else node


class _Rewriter(ast.NodeTransformer):
    def visit(self, node: Any) -> Any:
        if not isinstance(node, _KNOWN):
            raise UnknownError(type(node).__name__)
        if isinstance(node, ast.AugAssign):
            return self._augmented(node)
        node = self.generic_visit(node)
        match node:
            case ast.BinOp():
                return _call(_operator(node), node.left, node.right)
            case ast.UnaryOp(op=ast.USub() | ast.Invert()):
                return _call(_operator(node), node.operand)
            case ast.Subscript(ctx=ast.Load()):
                return _call("_Load", node.value, _index(node.slice))
            case ast.Subscript():
                node.value = _call("_Writing", node.value)
            case ast.Call():
                node.func = _call("_Callee", node.func)
            case ast.For():
                node.iter = _call("_Each", node.iter)
            case ast.While():
                node.body.insert(0, ast.Expr(_call("_Tick")))
        return node

    def _augmented(self, node: ast.AugAssign) -> list[ast.stmt]:
        target, value = node.target, self.visit(node.value)
        if isinstance(target, ast.Name):
            return [ast.Assign([target], _call("_Augment", _name(_operator(node)), _name(target.id), value))]
        if not isinstance(target, ast.Subscript):
            raise UnknownError("an assignment to an attribute")
        array, index = _name("_array_"), _name("_index_")
        changed = _call(_operator(node), _call("_Load", array, index), value)
        return [
            ast.Assign([ast.Name(array.id, ast.Store())], self.visit(target.value)),
            ast.Assign([ast.Name(index.id, ast.Store())], _index(self.visit(target.slice))),
            ast.Assign([ast.Subscript(_call("_Writing", array), index, ast.Store())], changed),
        ]

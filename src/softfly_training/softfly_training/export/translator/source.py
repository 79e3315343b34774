"""A kernel's module as text: its syntax tree, its comments, and where each constant comes from."""

import ast
import io
import sys
import tokenize
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from softfly_description.errors import SoftFlyError


class UntranslatableError(SoftFlyError):
    """The message begins with the file and the line."""


class Source:
    def __init__(self, module: str) -> None:
        self.module, self.names = module, vars(sys.modules.get(module) or import_module(module))
        self.path, self.stem = Path(self.names["__file__"]), module.rpartition(".")[2]
        text = self.path.read_text("utf-8")
        self.tree = ast.parse(text)
        tokens = tokenize.generate_tokens(io.StringIO(text).readline)
        self.comments = {
            token.start[0]: token.string.lstrip("# ")
            for token in tokens
            if token.type == tokenize.COMMENT and "type:" not in token.string
        }
        self.definitions: dict[str, ast.FunctionDef | ast.ClassDef] = {}
        self.formulas: dict[str, ast.expr] = {}
        self.notes: dict[str, str] = {}
        self.lines: dict[str, int] = {}
        self._imports: dict[str, str] = {}
        for node, after in zip(self.tree.body, [*self.tree.body[1:], None], strict=True):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                self.definitions[node.name] = node
            elif isinstance(node, ast.ImportFrom):
                self._imports |= {alias.name: str(node.module) for alias in node.names}
            elif isinstance(node, ast.Assign):
                self._note_constants(node, after)

    def _note_constants(self, node: ast.Assign, after: ast.stmt | None) -> None:
        targets = getattr(node.targets[0], "elts", node.targets)
        formulas = [node.value] if len(targets) == 1 else getattr(node.value, "elts", [])
        names = [target.id for target in targets if isinstance(target, ast.Name)]
        self.formulas |= dict(zip(names, formulas, strict=False))
        self.lines |= dict.fromkeys(names, node.lineno)
        if isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant):
            self.notes |= dict.fromkeys(names, str(after.value.value))

    def home_of(self, name: str) -> "Source":
        return source_of(self._imports[name]).home_of(name) if name in self._imports else self

    def value(self, name: str, capacities: Mapping[str, int]) -> Any:
        """Return what a name stands for, if the integers in `capacities` had those values."""
        value = self.names[name]
        if type(value) is not int:
            return value
        home = self.home_of(name)
        if name in capacities or name not in home.formulas:
            return capacities.get(name, value)
        return home.evaluate(home.formulas[name], capacities)

    def evaluate(self, formula: ast.expr, capacities: Mapping[str, int]) -> Any:
        used = {node.id for node in ast.walk(formula) if isinstance(node, ast.Name)}
        names = {name: self.value(name, capacities) for name in used & self.names.keys()}
        return eval(compile(ast.Expression(formula), self.path, "eval"), names)

    def refusal(self, node: ast.AST, why: str = "") -> UntranslatableError:
        text = ast.unparse(node).partition("\n")[0]
        return UntranslatableError(
            f"{self.path}, line {getattr(node, 'lineno', 1)}: `{text}` cannot be written as C"
            + f": {why}" * bool(why)
        )


@cache
def source_of(module: str) -> Source:
    return Source(module)

"""A kernel's expressions as C."""

import ast
import builtins
import math
from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from softfly_training.export.translator import operators
from softfly_training.export.translator.kinds import (
    BOOL,
    DOUBLE,
    INT,
    SINGLE,
    Array,
    Group,
    Kind,
    Number,
    Struct,
    annotated,
    is_integer,
    is_pointer,
    local,
)
from softfly_training.export.translator.library import Library
from softfly_training.export.translator.operators import UnsupportedError, called, require, together
from softfly_training.export.translator.source import Source, source_of
from softfly_training.export.translator.symbols import Symbol
from softfly_training.export.translator.text import literal
from softfly_training.export.translator.values import ANYWHERE, ATOM, SUM, UNARY, Value, Variable

_MATHS: dict[Any, str] = {np.ceil: "ceil", np.floor: "floor", np.sqrt: "sqrt"} | {
    getattr(math, name): name
    for name in ("acos", "asin", "atan2", "copysign", "cos", "exp", "hypot", "log", "sin", "sqrt")
}
_TESTS: dict[Any, str] = {math.isfinite: "isfinite", math.isnan: "isnan"}
_CASTS: dict[Any, Number] = {
    int: INT,
    np.uint64: INT,
    float: DOUBLE,
    np.float64: DOUBLE,
    np.float32: SINGLE,
}
_LOCAL = object()


class Function(NamedTuple):
    symbol: Symbol
    parameters: list[Variable]
    result: Kind
    writes: bool


Translate = Callable[[Any, list[Kind]], Function]
"""Returns the C function for a kernel and the types of its arguments."""


def converted(value: Value, kind: Kind, library: Library) -> Value:
    """Return a value where one of this type is wanted. Nothing is rounded silently."""
    if value.kind == kind:
        return value
    if isinstance(kind, Group) and len(value.items) == len(kind.items):
        pairs = zip(value.items, kind.items, strict=True)
        return _grouped(library, kind, [converted(*pair, library) for pair in pairs])
    widens = kind == DOUBLE or (is_integer(kind) and kind != BOOL and is_integer(value.kind))
    require(isinstance(value.kind, Number) and widens, "its type changes")
    return replace(value, kind=kind)


def _grouped(library: Library, kind: Group, items: list[Value]) -> Value:
    text = library.composed(kind, [item.passed for item in items])
    roots = frozenset().union(*(item.roots for item in items if is_pointer(item.kind)))
    return Value(text, kind, items=tuple(items), roots=roots).after(items)


class Expressions:
    def __init__(self, library: Library, source: Source, translate: Translate) -> None:
        self._library, self._source, self._translate = library, source, translate
        self.variables: dict[str, Variable] = {}
        self.assigned: set[str] = set()

    def value(self, node: ast.expr) -> Value:
        try:
            if (named := self._named(node)) is not None:
                return named
            method = getattr(self, f"_{type(node).__name__.lower()}", None)
            require(method)
            assert method
            return method(node)
        except UnsupportedError as error:
            raise self._source.refusal(node, str(error)) from None

    def condition(self, node: ast.expr) -> Value:
        if isinstance(node, ast.BoolOp):
            sign = "&&" if isinstance(node.op, ast.And) else "||"
            return operators.logical(sign, [self.condition(each) for each in node.values])
        value = self.value(node)
        if not is_integer(value.kind):
            raise self._source.refusal(node, "only integers and booleans are true or false")
        return value

    def outside(self, node: ast.expr) -> Any:
        """Return the Python object that a dotted name stands for, unless it is the kernel's own."""
        if isinstance(node, ast.Attribute) and (owner := self.outside(node.value)) is not _LOCAL:
            return getattr(owner, node.attr, _LOCAL)
        if isinstance(node, ast.Name) and node.id not in self.assigned:
            return self._source.names.get(node.id, getattr(builtins, node.id, _LOCAL))
        return _LOCAL

    def _named(self, node: ast.expr) -> Value | None:
        """Return a constant from outside the kernel."""
        library, found = self._library, self.outside(node)
        owner = self.outside(node.value) if isinstance(node, ast.Attribute) else None
        if found is _LOCAL:
            return None
        if isinstance(member := owner if isinstance(owner, IntEnum) else found, IntEnum):
            name, home = f"{type(member).__name__.upper()}_{member.name}", type(member).__module__
            line = source_of(home).definitions[type(member).__name__].lineno + member.value
            return library.constant(source_of(home), name, member.value, line)
        if owner in (math, np) and isinstance(found, float):
            return Value(literal(found), DOUBLE)
        source = source_of(owner.__name__) if isinstance(owner, ModuleType) else self._source
        name = node.attr if isinstance(node, ast.Attribute) else ast.unparse(node)
        require(isinstance(found, int | float | tuple), "a constant is a number or a tuple")
        value = library.constant(source.home_of(name), name, source.value(name, library.capacities))
        require(value, "a constant tuple has items of one type")
        return value

    def _constant(self, node: ast.Constant) -> Value:
        kind = {bool: BOOL, int: INT, float: DOUBLE}.get(type(node.value))
        require(kind)
        assert kind
        known = node.value if isinstance(node.value, int) else None
        return Value(literal(node.value), kind, known=known)

    def _name(self, node: ast.Name) -> Value:
        require(node.id in self.variables, "it has no value here")
        return self.of(self.variables[node.id])

    def of(self, variable: Variable) -> Value:
        def length() -> str:
            variable.measured = True
            return f"{variable.name}_length"

        value = Value(variable.name, variable.kind, roots=frozenset([variable]))
        if not is_pointer(variable.kind):
            return value
        measure = length if variable.is_parameter else None
        return replace(
            value, place=ANYWHERE, address=isinstance(value.kind, Struct), length=measure
        )

    def _attribute(self, node: ast.Attribute) -> Value:
        owner, library = self.value(node.value), self._library
        if owner.kind == INT and node.attr == "value":
            return owner
        if isinstance(owner.kind, Group) and node.attr in owner.kind.fields:
            return self.item(owner, owner.kind.fields.index(node.attr))
        require(isinstance(owner.kind, Struct), "only records have fields")
        assert isinstance(owner.kind, Struct)
        key = (owner.kind.record, node.attr)
        require(node.attr in (key[0].dtype.names or ()), "there is no such field")
        if key in library.fixed:
            return library.fixed_field(*key)
        library.structs.used.add(key)
        element, shape, *_ = library.structs.field(*key)
        text = f"{owner.held(ATOM)}{'->' if owner.address else '.'}{node.attr}"
        value = Value(text, element, roots=owner.roots, place=node.attr).after([owner])
        if shape:
            return replace(value, kind=Array(element, shape[1:]), length=lambda: str(shape[0]))
        return _loaded(value)

    def item(self, group: Value, index: int) -> Value:
        assert isinstance(group.kind, Group)
        kind, text = group.kind.items[index], f"{group.held(ATOM)}.{group.kind.member(index)}"
        place, address = ANYWHERE * is_pointer(kind), isinstance(kind, Struct)
        return Value(text, kind, roots=group.roots, place=place, address=address).after([group])

    def _subscript(self, node: ast.Subscript) -> Value:
        value = self.value(node.value)
        if isinstance(node.slice, ast.Slice):
            return self._slice(value, node.slice)
        for index in getattr(node.slice, "elts", [node.slice]):
            value = self.indexed(value, self.value(index))
        return value

    def indexed(self, whole: Value, index: Value) -> Value:
        kind = whole.kind
        require(is_integer(index.kind) and (index.known or 0) >= 0, "an index counts from 0 up")
        if isinstance(kind, Group) and not kind.is_uniform:
            require(index.known is not None, "a mixed tuple takes a constant index")
            return self.item(whole, index.known or 0)
        if isinstance(kind, Group):
            text = f"{whole.held(ATOM)}.v[{index.text}]"
            return together(replace(self.item(whole, 0), text=text), whole, index)
        require(isinstance(kind, Array), "only arrays and tuples take an index")
        assert isinstance(kind, Array)
        inner = Array(kind.element, kind.inner[1:]) if kind.inner else kind.element
        value = Value(
            f"{whole.held(ATOM)}[{index.text}]", inner, roots=whole.roots, place=whole.place
        )
        return _loaded(together(value, whole, index))

    def _slice(self, whole: Value, part: ast.Slice) -> Value:
        require(isinstance(whole.kind, Array) and not part.step, "only arrays are sliced, by ones")
        start, end = (self.value(each) if each else None for each in (part.lower, part.upper))
        ends = [each for each in (start, end) if each]
        require(
            all(is_integer(e.kind) and (e.known or 0) >= 0 for e in ends), "it counts from 0 up"
        )
        measure = (lambda: end.held(SUM)) if end else whole.length
        if not start:
            return replace(whole, length=measure).after(ends)
        length = measure and (lambda: f"{measure()} - {start.held(SUM + 1)}")
        text = f"&{whole.held(ATOM)}[{start.text}]"
        return replace(whole, text=text, tightness=UNARY, length=length).after(ends)

    def _tuple(self, node: ast.Tuple) -> Value:
        items = [self.value(each) for each in node.elts]
        return _grouped(self._library, Group(tuple(local(item.kind) for item in items)), items)

    def whole(self, value: Value) -> Value:
        """Check a value that is to be used in one piece. A tuple's pointers are never const."""
        for item in value.items:
            if is_pointer(item.kind):
                item.write()
            self.whole(item)
        return together(value, *value.items)

    def _binop(self, node: ast.BinOp) -> Value:
        sides = (self.whole(self.value(each)) for each in (node.left, node.right))
        return operators.binary(self._library, node.op, *sides)

    def _unaryop(self, node: ast.UnaryOp) -> Value:
        read = self.condition if isinstance(node.op, ast.Not) else self.value
        return operators.unary(node.op, read(node.operand))

    def _boolop(self, node: ast.BoolOp) -> Value:
        require(all(self.value(each).kind == BOOL for each in node.values), "it takes booleans")
        return self.condition(node)

    def _compare(self, node: ast.Compare) -> Value:
        values = [self.whole(self.value(each)) for each in (node.left, *node.comparators)]
        require(not any(value.writes for value in values[1:-1]), "it would be called twice")
        steps = zip(node.ops, values, values[1:], strict=False)
        return operators.logical("&&", [operators.compared(self._library, *each) for each in steps])

    def _ifexp(self, node: ast.IfExp) -> Value:
        condition = self.condition(node.test)
        if isinstance(condition.known, bool):
            return self.value(node.body if condition.known else node.orelse)
        yes, no = (self.whole(self.value(each)) for each in (node.body, node.orelse))
        require(not isinstance(yes.kind, Struct), "records cannot be chosen between")
        return replace(operators.chosen(condition, yes, no), place=ANYWHERE * is_pointer(yes.kind))

    def _call(self, node: ast.Call) -> Value:
        require(not node.keywords, "arguments go by position")
        callee, library = self.outside(node.func), self._library
        arguments = [self.whole(self.value(each)) for each in node.args]
        if hasattr(callee, "py_func"):
            return self._call_kernel(callee, arguments)
        if isinstance(callee, type) and isinstance(kind := annotated(callee), Group):
            loose = _grouped(library, Group(tuple(each.kind for each in arguments)), arguments)
            return converted(loose, kind, library)
        if callee in (min, max, sum):
            return operators.folded(library, callee.__name__, arguments)
        if callee is len:
            return self.length(*arguments)
        number = operators.common(*(each.kind for each in arguments))
        if callee in _CASTS:
            same = _CASTS[callee] == INT and is_integer(number)
            return arguments[0] if same else operators.cast(arguments[0], _CASTS[callee])
        if callee in _TESTS:
            test = called(_TESTS[callee], INT, *arguments)
            return operators.compared(library, ast.NotEq(), test, Value("0", INT, known=0))
        require(callee in _MATHS or (callee is abs and number == DOUBLE), "it is no kernel")
        return called(_MATHS.get(callee, "fabs"), DOUBLE, *arguments)

    def length(self, value: Value) -> Value:
        if isinstance(value.kind, Group):
            return Value(str(len(value.kind.items)), INT, known=len(value.kind.items))
        require(value.length, "the array's length is not known here")
        assert value.length
        text = value.length()
        return Value(text, INT, SUM if " " in text else ATOM).after([value])

    def _call_kernel(self, kernel: Any, arguments: list[Value]) -> Value:
        function, texts = self._translate(kernel, [each.kind for each in arguments]), []
        for argument, parameter in zip(arguments, function.parameters, strict=True):
            texts.append(converted(argument, parameter.kind, self._library).passed)
            if parameter.written:
                argument.write()
            if parameter.measured:
                texts.append(self.length(argument).text)
        reads = frozenset([ANYWHERE] if any(is_pointer(each.kind) for each in arguments) else [])
        text = f"{function.symbol}({', '.join(texts)})"
        return together(Value(text, function.result, ATOM, reads, function.writes), *arguments)


def _loaded(value: Value) -> Value:
    """A number that is taken from an array or a record reads memory. A constant table is none."""
    if isinstance(value.kind, Number) and value.place:
        return replace(value, reads=value.reads | {value.place})
    return value

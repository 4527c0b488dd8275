"""Expressions, parsed into tensor operations and never evaluated as Python."""

import ast
import keyword
import math
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from reliability.errors import InputError, brief, unknown
from reliability.numerics.normal import DTYPE

MAX_LENGTH = 50_000
MAX_NESTING = 64

Names = Mapping[str, Tensor]
Value = Tensor | float

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_UNARY = {name: getattr(torch, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "abs")}
FUNCTIONS = (*_UNARY, "min", "max", "where")


def _like(value: Value, other: Tensor) -> Tensor:
    if isinstance(value, Tensor):
        return value
    return torch.full((), value, dtype=DTYPE, device=other.device)


def _minimum(a: Value, b: Value) -> Tensor:
    return torch.minimum(_like(a, b), _like(b, a))  # type: ignore[arg-type]


def _maximum(a: Value, b: Value) -> Tensor:
    return torch.maximum(_like(a, b), _like(b, a))  # type: ignore[arg-type]


@dataclass(frozen=True)
class _Name:
    name: str

    def __call__(self, names: Names) -> Value:
        return names[self.name]


@dataclass(frozen=True)
class _Chain:
    """Operations from left to right: a sum of any length nests no deeper than one term."""

    first: Any
    steps: tuple[tuple[Callable[..., Any], tuple[Any, ...]], ...]

    def __call__(self, names: Names) -> Value:
        value = _value(self.first, names)
        for function, operands in self.steps:
            value = function(value, *[_value(operand, names) for operand in operands])
        return value


@dataclass(frozen=True)
class _Comparison:
    """1 where it holds and 0 where not. NaN stays NaN, so that it cannot pass for false."""

    test: Callable[..., Any]

    def __call__(self, a: Value, b: Value) -> Tensor:
        left, right = _like(a, b), _like(b, a)  # type: ignore[arg-type]
        return torch.where(left.isnan() | right.isnan(), math.nan, self.test(left, right).to(DTYPE))


@dataclass(frozen=True)
class _Where:
    condition: Any
    branches: tuple[Any, Any]
    uses: frozenset[str]

    def __call__(self, names: Names) -> Value:
        condition = self.condition(names)
        taken = condition != 0
        yes, no = (
            _like(_value(branch, self._masked(names, mask)), condition)
            for branch, mask in zip(self.branches, (taken, ~taken), strict=True)
        )
        return torch.where(condition.isnan(), math.nan, torch.where(taken, yes, no))

    def _masked(self, names: Names, mask: Tensor) -> Names:
        """Cut the gradient at the inputs of a branch not taken, where it may be 0 · NaN."""
        if not torch.is_grad_enabled():
            return names
        used = {name: names[name] for name in self.uses}
        return {
            k: torch.where(mask, v, v.detach()) if v.requires_grad else v for k, v in used.items()
        }


def _value(node: Any, names: Names) -> Value:
    return node if isinstance(node, float) else node(names)


class Expression:
    """`+ - * / **`, comparisons, `pi` and the functions in `FUNCTIONS`, over `known` names."""

    def __init__(self, text: str, known: Collection[str]) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"the expression is over the limit of {MAX_LENGTH:,} characters.")
        self.text = " ".join(text.replace("–", "-").split())  # a word processor's minus
        self._known = {unicodedata.normalize("NFKC", name): name for name in known}
        self._seen: list[str] = []
        source = self.text
        for word in filter(keyword.iskeyword, known):  # engineers do write `lambda` and `yield`
            self._known[f"{word}_ʹ"] = self._known.pop(word)
            source = re.sub(rf"\b{word}\b", f"{word}_ʹ", source)
        if "#" in source:
            raise InputError("'#' is not allowed in an expression. Put comments outside it.")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(source, mode="eval")
        except (SyntaxError, ValueError) as error:
            cause = getattr(error, "msg", error)
            raise InputError(f"{brief(self.text)} is not a valid expression: {cause}.") from None
        except (RecursionError, MemoryError):
            raise InputError("the expression has too many terms or nests too deeply.") from None
        self._root = self._build(tree.body, 0)
        self.names = frozenset(self._seen)

    def __call__(self, names: Names) -> Value:
        return _value(self._root, names)

    def _build(self, node: ast.expr, depth: int) -> Any:
        if depth > MAX_NESTING:
            raise InputError(f"the expression nests deeper than the limit of {MAX_NESTING} levels.")
        depth += 1
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return _finite(float(value) if value < 1e308 else math.inf)
            case ast.Name(id=name) if name in self._known:
                self._seen.append(self._known[name])
                return _Name(self._known[name])
            case ast.Name(id="pi"):
                return math.pi
            case ast.Name(id=name):
                raise unknown("name", name, [*self._known.values(), "pi"])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                steps = [(operator.neg, ())] if isinstance(sign, ast.USub) else []
                return _chain(self._build(operand, depth), steps)
            case ast.BinOp(op=ast.BitXor()):
                raise InputError("'^' is not a power here. Write '**'.")
            case ast.BinOp(op=op) if type(op) in _ARITHMETIC:
                return self._arithmetic(node, depth)
            case ast.Compare(ops=ops) if all(type(op) in _COMPARISONS for op in ops):
                terms = [self._build(term, depth) for term in (node.left, *node.comparators)]
                first, *rest = (
                    _chain(a, [(_Comparison(_COMPARISONS[type(op)]), (b,))])
                    for op, a, b in zip(ops, terms, terms[1:], strict=False)
                )
                return _chain(first, [(operator.mul, (test,)) for test in rest])
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]):
                return self._call(name, args, depth)
            case ast.IfExp():
                raise InputError("'if' is not allowed in an expression. Write where(test, a, b).")
        raise InputError(
            f"{brief(self.text)} has something that is not allowed ({type(node).__name__}). An "
            f"expression takes numbers, names, + - * / **, comparisons and {', '.join(FUNCTIONS)}. "
            "For more, use {python: 'file.py:function'}."
        )

    def _arithmetic(self, node: ast.expr, depth: int) -> Any:
        pending = []
        while isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
            pending.append((_ARITHMETIC[type(node.op)], node.right))
            node = node.left
        first = self._build(node, depth)
        return _chain(
            first, [(op, (self._build(right, depth),)) for op, right in reversed(pending)]
        )

    def _call(self, name: str, args: list[ast.expr], depth: int) -> Any:
        if name not in FUNCTIONS:
            raise unknown("function", name, FUNCTIONS)
        wanted = 1 if name in _UNARY else 3 if name == "where" else max(len(args), 1)
        if len(args) != wanted:
            raise InputError(f"{name}() takes {wanted} argument(s), got {len(args)}.")
        start = len(self._seen)
        first, *rest = (self._build(arg, depth) for arg in args)
        if name in _UNARY:
            return _chain(first, [(_UNARY[name], ())])
        if name != "where":
            return _chain(first, [(_minimum if name == "min" else _maximum, (x,)) for x in rest])
        if isinstance(first, float):
            return rest[0] if first else rest[1]
        return _Where(first, (rest[0], rest[1]), frozenset(self._seen[start:]))


def _chain(first: Any, steps: list[Any]) -> Any:
    """The node for `steps` on `first`, with whatever involves no name worked out now."""
    done = 0
    for function, operands in steps:
        if not all(isinstance(term, float) for term in (first, *operands)):
            break
        terms = [torch.tensor(term, dtype=DTYPE, device="cpu") for term in (first, *operands)]
        first, done = _finite(float(function(*terms))), done + 1
    return _Chain(first, tuple(steps[done:])) if done < len(steps) else first


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise InputError("a constant part of the expression overflows or is undefined.")
    return value

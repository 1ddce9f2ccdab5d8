"""Runs a Python program, and prints each line of tenorline that adds a bare integer to a NumPy date, or compares them.

NumPy 2.5 warns of some of these itself. This finds them all under any version, by checking operands as they occur.
"""

import ast
import atexit
import sys
from importlib.machinery import SourceFileLoader

import numpy as np

places = set()
_usual_code = SourceFileLoader.get_code


def kind(operand):
    if isinstance(operand, np.ndarray | np.generic):
        return {"M": "time", "m": "time", "i": "integer", "u": "integer", "b": "integer"}.get(operand.dtype.kind)
    return "integer" if isinstance(operand, int) else None


def checked(operation, left, right, place):
    if {kind(left), kind(right)} == {"time", "integer"}:
        places.add(place)
    return operation(left, right)


class Checking(ast.NodeTransformer):
    def __init__(self, path):
        self.path = path

    def call(self, node, operator, left, right):
        name = {"LtE": "le", "GtE": "ge", "NotEq": "ne"}.get(type(operator).__name__, type(operator).__name__.lower())
        if name not in ("add", "sub", "lt", "le", "gt", "ge", "eq", "ne"):
            return node
        call = ast.parse(f"__import__('__main__').checked(__import__('operator').{name})", mode="eval").body
        call.args += [left, right, ast.Constant(f"{self.path}:{node.lineno}")]
        return call

    def visit_BinOp(self, node):
        self.generic_visit(node)
        return self.call(node, node.op, node.left, node.right)

    def visit_Compare(self, node):
        self.generic_visit(node)
        return self.call(node, node.ops[0], node.left, node.comparators[0]) if len(node.ops) == 1 else node


def get_code(loader, name):
    if not name.startswith("tenorline"):
        return _usual_code(loader, name)
    tree = Checking(loader.path).visit(ast.parse(loader.get_data(loader.path)))
    return compile(ast.fix_missing_locations(tree), loader.path, "exec")


if __name__ == "__main__":
    SourceFileLoader.get_code = get_code
    atexit.register(lambda: sys.stdout.writelines(f"{place}\n" for place in sorted(places)))
    exec(sys.argv[1])

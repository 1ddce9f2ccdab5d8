"""Passwords in URLs, kept out of all that is shown or stored."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from tenorline.errors import masked

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class Secret(str):
    """Text whose repr is masked, so that a traceback's variables and the repr of settings give no password away."""

    def __repr__(self) -> str:
        return repr(masked(str(self)))


def guarded(text: str) -> str:
    """The same text, as a `Secret` if it holds a password."""
    return text if masked(text) == text else Secret(text)


def guarding_arguments(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Texts among the arguments become `guarded` before any frame that a traceback could show holds them."""

    def safe(value: object) -> object:
        return guarded(value) if isinstance(value, str) else value

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Value:
        arguments, options = tuple(map(safe, arguments)), {name: safe(value) for name, value in options.items()}
        return function(*arguments, **options)

    return call

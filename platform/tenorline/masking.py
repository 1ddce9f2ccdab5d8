"""Passwords in URLs, kept out of all that is shown or stored."""

import re
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
MASK = "***"
# A password that was not percent-encoded may hold any sign, so it runs to the last @ before the next URL. It may hold
# spaces too, unless it is a port or a mask. A path has only one slash left after the scheme.
_LOGIN = re.compile(
    r"""(?<=\w\w:/) (/?[^\s:/]*+:)
    (?: (?![0-9]+(?:[/?\s]|$)|\*\*\*@) (?:(?!://|\s\w\w+:/).){,4096} | (?:(?!://)\S){,4096} ) @""",
    re.VERBOSE,
)
_PARAMETER = re.compile(r"(?i)((?:[?&;](?:api_?key|token)|(?<![a-z])(?:ssl)?password)=)[^&\s]+")


def masked(text: str) -> str:
    """The text with *** for the password of each URL in it, also one given as `password=`."""
    if "@" in text:
        text = _LOGIN.sub(rf"\1{MASK}@", text)
    return _PARAMETER.sub(rf"\1{MASK}", text) if "=" in text else text


class Secret(str):
    """Text whose repr is masked, so that a traceback's variables and the repr of settings give no password away."""

    def __repr__(self) -> str:
        return repr(masked(str(self)))


def guarded(text: str) -> str:
    """The same text, as a `Secret` if it holds a password."""
    return text if masked(text) == text else Secret(text)


def guarding_arguments(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Texts among the arguments become `guarded` before any frame that a traceback could show holds them."""

    def safe(value: Any) -> Any:
        return guarded(value) if isinstance(value, str) else value

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Value:
        arguments, options = tuple(map(safe, arguments)), {name: safe(value) for name, value in options.items()}
        return function(*arguments, **options)

    return call

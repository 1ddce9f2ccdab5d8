"""The base of all validated settings, and readable messages for their faults."""

import datetime as dt
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal, Self, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, field_validator
from pydantic_core import ErrorDetails

from tenorline._support.limits import FIRST_YEAR, LARGEST_NUMBER, LAST_YEAR, MOST_SEED, check_value
from tenorline._support.masking import guarded
from tenorline.errors import InputError, suggest

_MOST_FAULTS = 20
_SHOWN_AS: dict[str | None, tuple[int, str]] = {"%": (100, "%"), "bp": (10_000, " bp")}
_SPELT_DATE = re.compile("[0-9]{4}-[0-9]{2}-[0-9]{2}")


def _check(given: object, value: object) -> None:
    """Besides the limits: pydantic would read true as 1, and the date 0 as 1 January 1970."""
    check_value(value)
    if isinstance(value, str):
        return
    if isinstance(value, dt.date):
        if not (given is None or isinstance(given, dt.date) or _SPELT_DATE.match(str(given))):
            raise ValueError(f"{given!r} is not a date. Write it as YYYY-MM-DD.")
    elif type(value) in (int, float):
        if isinstance(given, bool):
            raise ValueError(f"give a number, not {str(given).lower()}.")
    elif isinstance(value, dict):
        for key, inner in value.items():
            _check(given.get(key) if isinstance(given, Mapping) else None, inner)
    elif isinstance(value, list | tuple):
        # A validator may have sorted the entries, or made a list of one value.
        entries = given if isinstance(given, list | tuple) and len(given) == len(value) else [None] * len(value)
        for entry, inner in zip(entries, value, strict=True):
            _check(entry, inner)


class Settings(BaseModel):
    """Immutable, with no unknown keys, and within the limits. A docstring under a field is its documentation."""

    # Defaults are validated, as they will be when a stored run's settings are read back.
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        validate_default=True,
        hide_input_in_errors=True,
        defer_build=True,  # a command uses few of the many classes
    )

    @field_validator("*", mode="wrap")
    @classmethod
    def _within_limits(cls, given: Any, validate: Callable[[Any], Any]) -> Any:
        kind = type(value := validate(given))
        # This runs for every cell of a book, so plainly sound numbers and dates leave at once.
        if kind is float and type(given) is float and abs(value) <= LARGEST_NUMBER:
            return value
        if kind is dt.date and FIRST_YEAR <= value.year <= LAST_YEAR and _SPELT_DATE.match(str(given)):
            return value
        if kind is str:
            check_value(value)
            return guarded(value)
        if value is not None:
            _check(given, value)
        return value


class DatedSettings(Settings):
    """Settings in which `NAME_until` holds the earlier values of `NAME`, by the last day on which each held."""

    def on(self, date: dt.date) -> Self:
        """With the values that held on that day. Call it on the settings as given, not on those of another day."""
        held = {}
        for name in (fields := type(self).model_fields):
            earlier = getattr(self, f"{name}_until") if f"{name}_until" in fields else {}
            if ends := [end for end in earlier if end >= date]:
                held[name] = earlier[min(ends)]
        return self.model_copy(update=held) if held else self


@dataclass(frozen=True)
class FileUnit:
    """Marks a decimal that files give in % or bp."""

    unit: str


Percent = Annotated[float, FileUnit("%")]
BasisPoints = Annotated[float, FileUnit("bp")]


def _currency(text: str) -> str:
    if not re.fullmatch("[A-Za-z]{3}", text):
        raise ValueError(f"'{text}' is not a currency. Use its three-letter code, such as PLN.")
    return text.upper()


def _as_texts(given: object) -> object:
    """A book's number may be typed without quotes."""
    values = given if isinstance(given, list | tuple) else [given]
    return [str(value) if type(value) is int else value for value in values]


CurrencyCode = Annotated[str, AfterValidator(_currency)]
# Lets one text stand for a list of one.
OneOrMore = BeforeValidator(lambda value: (value,) if isinstance(value, str) else value)
Names = Annotated[tuple[str, ...], OneOrMore]
TagValues = Annotated[tuple[str, ...], BeforeValidator(_as_texts), Field(min_length=1)]
Seed = Annotated[int, Field(ge=0, le=MOST_SEED)]
Fault = TypeVar("Fault")
Model = TypeVar("Model", bound=BaseModel)


def annotation_parts(annotation: object) -> list[Any]:
    """A field's annotation, and every type and mark that is nested in it."""
    inner = () if get_origin(annotation) is Literal else get_args(annotation)
    return [annotation, *(part for argument in inner for part in annotation_parts(argument))]


def keys_of(model: type[BaseModel]) -> list[str]:
    """The keys that a config may give for a class of settings."""
    return [field.alias or name for name, field in model.model_fields.items()]


@cache
def _key_set(model: type[BaseModel]) -> frozenset[str]:
    return frozenset(keys_of(model))


def validated(
    model: type[Model],
    values: Mapping[str, Any],
    place: str,
    also_known: tuple[str, ...] = (),
    units: Mapping[str, str] | None = None,
) -> Model:
    """`values` as a `model`, or an InputError that names each bad key under `place`.

    `units` has "%" or "bp" for each decimal that the user gave in that unit, in which the message then speaks.
    """
    # Checked here as well, because a plain pydantic model would ignore a misspelt key.
    if not _key_set(model).issuperset(values) and model.model_config.get("extra") != "allow":
        unknown, known = [key for key in values if key not in _key_set(model)], [*keys_of(model), *also_known]
        raise _refusal(unknown, lambda key: f"{_at(place, [key])}: unknown key. {suggest(key, known)}")
    try:
        return model.model_validate(values)
    except ValidationError as error:
        refusal = _refusal(error.errors(), lambda fault: _explain(fault, model, place, units or {}))
    raise refusal  # outside the handler, so that pydantic's error, which holds the input, is not attached


def _refusal(faults: list[Fault], explain: Callable[[Fault], str]) -> InputError:
    lines = [explain(fault) for fault in faults[:_MOST_FAULTS]]
    if len(faults) > _MOST_FAULTS:
        lines.append(f"… and {len(faults) - _MOST_FAULTS:,} more.")
    return InputError("\n".join(lines))


def _at(place: str, path: list[str]) -> str:
    return ".".join(part for part in (place, *path) if part)


def _models_in(annotation: object) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        inner = (field.annotation for field in annotation.model_fields.values() if field.annotation is not annotation)
        return [annotation, *(model for nested in inner for model in _models_in(nested))]
    return [model for argument in get_args(annotation) for model in _models_in(argument)]


def _explain(fault: ErrorDetails, model: type[BaseModel], place: str, units: Mapping[str, str]) -> str:
    path = [str(part) for part in fault["loc"] if "[" not in str(part)]
    where = _at(place, path)
    if fault["type"] == "extra_forbidden":
        keys = [key for nested in _models_in(model) for key in keys_of(nested)]
        return f"{where}: unknown key. {suggest(path[-1], keys)}"
    if fault["type"] == "missing":
        field = model.model_fields.get(path[-1])
        return f"{where}: missing; add it. {(field and field.description) or ''}".strip()
    if fault["type"] == "value_error":
        return f"{where}: {fault['ctx']['error']}"
    if fault["type"] == "too_long":
        return f"{where}: it has too many entries. Give at most {fault['ctx']['max_length']:,}."
    should, given = fault["msg"].replace("Input should", "should"), fault["input"]
    if path and (unit := units.get(path[-1])) in _SHOWN_AS and fault["type"].startswith(("less_than", "greater_than")):
        (bound,), (scale, sign) = fault["ctx"].values(), _SHOWN_AS[unit]
        return f"{where}: {should.rpartition(' ')[0]} {bound * scale:.12g}{sign}, not {given * scale:.12g}{sign}."
    return f"{where}: {should}, not {given if isinstance(given, dt.date) else repr(given)}."

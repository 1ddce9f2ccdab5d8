"""What a program can rely on, as plain data, and the ways in which today's code would break it.

Parameters are written as in a `def`: "a", "b=1", "*", "**options". Options and settings are keyword-only ones.
"""

import ast
import dataclasses
import dis
import enum
import inspect
import itertools
import json
import pkgutil
from importlib import import_module
from pathlib import Path
from typing import Annotated, Literal, get_args, get_origin, get_type_hints

import typer
from pydantic import BaseModel

from tenorline.cli.app import app
from tenorline.extend.registry import installed
from tenorline.jobs.config import SECTIONS as CONFIG_TABLES
from tenorline.reference import SECTIONS as CONFIG_KEYS

PACKAGES = ("tenorline", "tenorline_plugins", "tenorline_storage", "tenorline_migrations")
# With the modules inside them. The last three hold a workspace and what its methods return.
PUBLIC = (
    *("extend", "dates", "market", "instruments", "curves", "bootstrap", "pricing", "credit", "funding", "stress"),
    *("arrays", "errors", "conformance", "workspace", "results", "daily"),
)
RETURNED = (
    "tenorline.jobs.records:RunReport",
    "tenorline.jobs.records:RunRef",
    "tenorline.jobs.lineage:RunDiff",
    "tenorline.jobs.snapshots:Snapshot",
    "tenorline.jobs.snapshots:Restatement",
    "tenorline.importing.importer:ImportReport",
    "tenorline.importing.fetching:FetchReport",
)
OPERATORS = {f"__{name}__" for name in ("call", "getitem", "len", "iter", "contains", "add", "sub", "mul", "neg", "or")}
SCRIPTS = {"tenorline_migrations.env"}  # Alembic runs it, and it cannot be imported


# ---- Describing ----


def describe():
    names = {module: names_in(import_module(module)) for module in modules()}
    public = [module for module in names if module == "tenorline" or [*module.split("."), ""][1] in PUBLIC]
    paths = [f"{module}:{name}" for module in public if module.split(".")[0] == "tenorline" for name in names[module]]
    return {"names": names, **describe_objects([*paths, *RETURNED]), **describe_commands(app), **describe_config()}


def modules():
    walked = [each.name for top in PACKAGES for each in pkgutil.walk_packages(import_module(top).__path__, f"{top}.")]
    return sorted(name for name in {*PACKAGES, *walked} - SCRIPTS if "._" not in name)


def names_in(module):
    """Those that it defines or lists in `__all__`; for a package, also those that it takes from its own modules."""
    names = set(getattr(module, "__all__", ()))
    for node in ast.parse(Path(module.__file__).read_bytes()).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            stored = [each for each in ast.walk(node) if isinstance(each, ast.Name) and type(each.ctx) is ast.Store]
            names.update(each.id for each in stored if hasattr(module, each.id))
        elif isinstance(node, ast.ImportFrom) and node.module.startswith(f"{module.__name__}."):
            names.update(each.asname or each.name for each in node.names)
    typing_aids = {name for name in names if type(getattr(module, name)).__name__ in ("TypeVar", "ParamSpec")}
    return sorted(name for name in names - typing_aids - {"TYPE_CHECKING"} if not name.startswith("_"))


def describe_objects(paths):
    """An object with several paths is described under the shortest."""
    members, signatures, seen = {}, {}, []
    for path in sorted(paths, key=lambda path: (path.count("."), path)):
        found = pkgutil.resolve_name(path)
        if not callable(found) or not _is_ours(found, path) or any(found is each for each in seen):
            continue
        seen.append(found)
        signatures[path] = parameters_of(found)
        if inspect.isclass(found):
            own = {name for base in found.__mro__ if _is_ours(base, path) for name in vars(base)} | fields_of(found)
            names = sorted(name for name in own if not name.startswith(("_", "model_config")) or name in OPERATORS)
            members[path] = names
            methods = [name for name in names if inspect.isroutine(getattr(found, name, None))]
            signatures |= {f"{path}.{name}": parameters_of(getattr(found, name)) for name in methods}
    return {"members": members, "signatures": {path: own for path, own in signatures.items() if own is not None}}


def _is_ours(found, path):
    return getattr(found, "__module__", "").partition(".")[0] == path.partition(":")[0].partition(".")[0]


def fields_of(cls):
    """Declared attributes, and those that a constructor sets."""
    declared = {name for base in cls.__mro__ if base is not BaseModel for name in inspect.get_annotations(base)}
    constructors = [vars(base).get("__init__") for base in cls.__mro__ if base is not BaseModel]
    codes = [each.__code__ for each in constructors if inspect.isfunction(each)]
    return declared | {op.argval for code in codes for op in dis.get_instructions(code) if op.opname == "STORE_ATTR"}


def parameters_of(function):
    if inspect.isclass(function) and issubclass(function, BaseModel):
        return keys_of(function)
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # such as an exception with the built-in constructor
        return None
    words = []
    for each in parameters:
        if each.kind is each.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        # A default that is a whole table of the module's, such as that of the result tables, may grow.
        default = "<table>" if isinstance(each.default, dict) and each.default else text_of(each.default)
        words.append(stars + each.name + ("" if each.default is each.empty else f"={default}"))
    return words


def text_of(default):
    """It holds no address, and does not change when a class moves or gains an optional field."""

    def plain(value):
        if isinstance(value, BaseModel):
            return {name: each for name, each in value if each != _default_of(type(value).model_fields[name])}
        if dataclasses.is_dataclass(value) and not inspect.isclass(value):
            own = {field.name: (getattr(value, field.name), field.default) for field in dataclasses.fields(value)}
            return {name: each for name, (each, usual) in own.items() if each is not usual}
        if isinstance(value, set | frozenset):
            return sorted(value)
        if isinstance(value, enum.Enum):
            return value.value
        return getattr(value, "__name__", None) or (type(value).__name__ if " at 0x" in str(value) else str(value))

    return json.dumps(default, default=plain).replace('"', "'")


def _default_of(field):
    return field.get_default(call_default_factory=True)


def keys_of(model):
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    return ["*", *(key if own.is_required() else f"{key}={text_of(_default_of(own))}" for key, own in fields.items())]


def describe_commands(application):
    commands, choices = {}, {}

    def walk(command, path):
        arguments, options = [], []
        for each in command.params:
            default = "" if each.required else f"={text_of(each.default)}"
            if each.param_type_name == "argument":  # its name is not typed, so only its place counts
                arguments.append(f"{'words' if each.nargs < 0 else 'word'}{len(arguments) + 1}{default}")
            else:
                options += [flag + default for flag in (*each.opts, *each.secondary_opts)]
            if isinstance(kind := get_type_hints(command.callback).get(each.name), enum.EnumType):
                choices[f"{path} {each.opts[0]}"] = [choice.value for choice in kind]
        commands[path] = [*arguments, "*", *options]
        for name, child in getattr(command, "commands", {}).items():
            walk(child, f"{path} {name}")

    walk(typer.main.get_command(application), "tenorline")
    return {"commands": commands, "option choices": choices}


def describe_config():
    plugins = {f"{entry.kind} {entry.plugin.name}": entry.plugin.Settings for entry in installed().entries()}
    described = describe_settings(CONFIG_KEYS | plugins)
    described["setting choices"]["tables of config.toml"] = list(CONFIG_TABLES)
    return described


def describe_settings(models):
    settings, choices = {}, {}

    def walk(annotation, path, inside):
        if get_origin(annotation) is Literal:
            choices.setdefault(path, []).extend(get_args(annotation))
        elif get_origin(annotation):
            for each in get_args(annotation)[: 1 if get_origin(annotation) is Annotated else None]:
                walk(each, path, inside)
        elif inspect.isclass(annotation) and issubclass(annotation, BaseModel) and annotation not in inside:
            # A key may take one of several kinds of table.
            path += "|" * sum(known.rstrip("|") == path for known in settings)
            settings[path] = keys_of(annotation)
            for name, field in annotation.model_fields.items():
                walk(field.annotation, f"{path}.{field.alias or name}", (*inside, annotation))

    for title, model in models.items():
        walk(model, title, ())
    return {"settings": settings, "setting choices": choices}


# ---- Comparing ----


def broken_names(names):
    for module, own in names.items():
        try:
            found = import_module(module)
        except ImportError:
            yield f"{module} cannot be imported"
        else:
            yield from (f"{module}:{name} is gone" for name in own if not hasattr(found, name))


def broken_objects(members, signatures):
    for path in members | signatures:
        try:
            found = pkgutil.resolve_name(path)
        except (ImportError, AttributeError):
            yield f"{path} is gone"
            continue
        if path in members:
            present = {*dir(found), *fields_of(found)}
            yield from (f"{path}.{name} is gone" for name in members[path] if name not in present)
        if path in signatures:
            yield from (f"{path}: {fault}" for fault in broken_calls(signatures[path], parameters_of(found) or []))


def broken_parameters(pinned, today):
    """Of commands or of settings, by their paths."""
    for path, old in pinned.items():
        faults = broken_calls(old, today[path]) if path in today else ["it is gone"]
        yield from (f"{path}: {fault}" for fault in faults)


def broken_choices(pinned, today):
    for path, old in pinned.items():
        yield from (f"{path}: the choice {each} is gone" for each in old if each not in today.get(path, ()))


def broken_views(pinned, today):
    """New columns go last, since a program may read `SELECT *` by position."""
    for view, old in pinned.items():
        if today.get(view, [])[: len(old)] != old:
            yield f"{view} began with the columns {old}, and has {today.get(view)}"


def broken_calls(old, new):
    """Why a call that suited the old parameters would fail with the new, or mean something else."""
    (old_order, old_defaults, old_rest), (new_order, new_defaults, new_rest) = _parsed(old), _parsed(new)
    for name, default in old_defaults.items():
        if name not in new_defaults:
            yield f"{name} is gone"
        elif name in old_order and new_order[old_order.index(name) :][:1] != [name]:
            yield f"{name} has moved"
        elif default and new_defaults[name] != default:
            yield f"the default of {name} was {default}, and is {new_defaults[name] or 'gone'}"
    for name, default in new_defaults.items():
        if name not in old_defaults and not default:
            yield f"{name} is new and required"
        elif "*" in old_rest and name in new_order[len(old_order) :]:
            yield f"{name} takes what went to *"
    yield from (f"{stars} is gone" for stars in sorted(old_rest - new_rest))


def _parsed(words):
    """The positional names in order, each name's default ("" for none), and which of * and ** take the rest."""
    positional = itertools.takewhile(lambda word: not word.startswith("*"), words)
    defaults = dict(word.partition("=")[::2] for word in words if not word.startswith("*"))
    rest = {"*" * word.count("*") for word in words if word.startswith("*") and word != "*"}
    return [word.partition("=")[0] for word in positional], defaults, rest

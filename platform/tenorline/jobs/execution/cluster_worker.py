"""What a cluster's worker runs: it proves that it has the run's software, and then computes."""

import pickle
import threading
import uuid
from collections.abc import Mapping
from functools import lru_cache

import tenorline
from tenorline.jobs.fingerprint import NUMERICS_VERSION, package_versions
from tenorline.registry.discovery import Registry, installed

# Plugins need not be safe for threads, and the filters of `warnings` are not: a process computes one task at a time.
_computing, _loading = threading.Lock(), threading.Lock()


class Unfit(Exception):
    """Says, after the worker's name, how its software differs."""


def software(registry: Registry) -> dict[str, str]:
    """The versions of all that can change a number. Sources never run on a worker."""
    versions = package_versions() | {"tenorline": f"{tenorline.__version__} (numerics {NUMERICS_VERSION})"}
    versions["python"] = versions["python"].rpartition(".")[0]
    for entry in registry.entries():
        if entry.kind != "source":
            name = f"the {entry.kind} '{entry.plugin.name}'"
            version = f"version {entry.version} from {entry.package} {entry.package_version}".strip()
            versions[name] = f"{versions[name]} and {version}" if name in versions else version
    return versions


def setup_for(registry: Registry, pickled: bytes) -> bytes:
    """Goes with every task. It is unique, so that no two runs share a registry, or what is cached for one."""
    wanted = software(registry)
    from_packages = {name: version for name, version in software(installed()).items() if wanted.get(name) == version}
    return pickle.dumps((uuid.uuid4().hex, wanted, from_packages, pickled))


def _refuse_differences(wanted: Mapping[str, str], present: Mapping[str, str], faults: list[str]) -> None:
    differences = [
        f"It has {name} {present[name]}, and this run has {version}."
        if name in present
        else f"It lacks {name} {version}."
        for name, version in wanted.items()
        if present.get(name) != version
    ]
    if len(differences) > 3:
        differences[3:] = ["More differs."]
    if differences:
        raise Unfit(" ".join([*differences, *faults]))


@lru_cache(maxsize=4)
def _registry(setup: bytes) -> Registry:
    _, wanted, from_packages, plugins = pickle.loads(setup)
    # As first loaded: an upgrade on disk changes a package's stated version, but not this process's code.
    _refuse_differences(from_packages, software(installed()), installed().faults)
    try:
        registry: Registry = pickle.loads(plugins)
    except Exception as error:
        raise Unfit(f"It cannot load the plugins given as objects: {type(error).__name__}: {error}.") from None
    _refuse_differences(wanted, software(registry), registry.faults)
    registry.keep(lambda kind, name: f"the {kind} '{name}'" in wanted)
    return registry


def serve(setup: bytes, call: bytes | None) -> tuple[str, bytes]:
    """Why this worker is refused, if it is, and else the call's pickled value. Every task is checked."""
    try:
        with _loading:
            registry = _registry(setup)
    except Unfit as why:
        return str(why), b""
    if call is None:
        return "", b""
    with _computing, registry.active():
        return "", pickle.dumps(pickle.loads(call)(), pickle.HIGHEST_PROTOCOL)

"""The `compiled` decorator: Numba, with a cache that also works on executors.

Numba's own cache fails in a zip or a read-only folder, goes stale when a function calls one in another file, and is
void once a copy changes the source's time stamp. This one is keyed by the source text alone, so the machine code can
travel with the package.
"""

import ast
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

from tightknit.solvers.kernel_folders import BUNDLED, candidate_folders

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a function again for each type of integer that it is passed. This gives them all one type.
as_int64: Callable[[Any], int] = numba.int64


def compiled(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code for later processes."""
    dispatcher = numba.njit(nogil=True)(function)
    if _cache_folder() and not numba.config.DISABLE_JIT:
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


@cache
def _cache_folder() -> Path | None:
    """The first writable folder of ours, seeded with the machine code that came with the package."""
    for folder in candidate_folders(numba.config.CACHE_DIR):
        try:
            folder.mkdir(parents=True, exist_ok=True, mode=0o755 if folder == BUNDLED else 0o700)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        if folder == BUNDLED:
            return folder
        if hasattr(os, "getuid") and folder.stat().st_uid != os.getuid():
            continue  # The cache holds code, so never load another user's.
        for file in BUNDLED.glob("*.nb?"):
            if not (folder / file.name).exists():
                draft = folder / f"{file.name}.{os.getpid()}"
                with suppress(OSError):
                    shutil.copyfile(file, draft)
                    draft.replace(folder / file.name)
        return folder
    return None


@cache
def fingerprint(module: str) -> str:
    """A digest of a module's source, and of all that it imports, directly or not, from its own package or this one.

    Numba builds the functions and constants of those modules into the machine code.
    """
    packages = {name.partition(".")[0] for name in (module, __name__)}
    modules = [module]
    for name in modules:  # The list grows meanwhile.
        modules += [other for other in _imports(name, frozenset(packages)) if other not in modules]
    return hashlib.sha256("".join(map(_source, modules)).encode()).hexdigest()[:16]


@cache
def _imports(module: str, packages: frozenset[str]) -> list[str]:
    """The modules of `packages` that `module` imports as it loads. Compiled code can see no others."""
    names = []
    statements: list[ast.AST] = [ast.parse(_source(module))]
    for statement in statements:
        if isinstance(statement, ast.Module | ast.Try | ast.ExceptHandler | ast.If):
            if not (isinstance(statement, ast.If) and "TYPE_CHECKING" in ast.unparse(statement.test)):
                statements += ast.iter_child_nodes(statement)
        elif isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            origin = resolve_name("." * statement.level + (statement.module or ""), _spec(module).parent)
            names += [origin, *(f"{origin}.{alias.name}" for alias in statement.names)]
    return [name for name in dict.fromkeys(names) if name.partition(".")[0] in packages and _spec(name)]


def _spec(name: str) -> Any:
    """None if `name` is not a module, but something inside one."""
    try:
        return find_spec(name)
    except ModuleNotFoundError:
        return None


def _source(module: str) -> str:
    return _spec(module).loader.get_source(module) or ""


class _Locator(caching._CacheLocator):
    def __init__(self, function: Any, file: str) -> None:
        self._py_file = file
        self._module = function.__module__

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(_cache_folder())

    def get_source_stamp(self) -> str:
        return fingerprint(self._module)

    def get_disambiguator(self) -> str:
        # In the file name, so that two versions of the package can share a folder.
        return fingerprint(self._module)


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _Implementation

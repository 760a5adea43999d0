"""Gives the engine its few routines of scipy without the rest, which takes 0.25 s and 15 MB.

Each of these packages runs its `__init__` only once something else is asked of it.
"""

import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

# By package, the public names that one small module can give, and that module.
_HOMES = {
    "scipy.linalg": {"blas": "blas"},
    "scipy.special": {"fdtr": "_ufuncs"},
}


def install() -> None:
    """Call before they are imported."""
    sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in _HOMES else None
        if spec and spec.origin and type(spec.loader) is SourceFileLoader:
            spec.loader = _Loader(name, spec.origin)
        return spec


class _Loader(SourceFileLoader):
    def exec_module(self, package: ModuleType) -> None:
        def find(name: str) -> object:
            if name.startswith("_") and name != "__all__":
                raise AttributeError(name)  # if it is a submodule, `import` goes on to load it
            if home := _HOMES[self.name].get(name):
                with suppress(ImportError, AttributeError):  # another scipy may keep it elsewhere
                    module = import_module(f"{self.name}.{home}")
                    return module if home == name else getattr(module, name)
            if vars(package).pop("__getattr__", None) is find:
                SourceFileLoader.exec_module(self, package)
            return getattr(package, name)

        vars(package)["__getattr__"] = find

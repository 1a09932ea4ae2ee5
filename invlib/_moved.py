"""Import paths that an earlier release had, such as `invlib.solving.model`. Pickles name them."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

#: For each old package, the packages in which its modules are today.
MOVED = {
    "invlib.chapter": ["invlib", "invlib._audit"],
    "invlib.stating": ["invlib", "invlib._models"],
    "invlib.solving": ["invlib", "invlib._models"],
    "invlib.solving._numerics": ["invlib._solver", "invlib._optimiser"],
}


class _OldPaths:
    """A finder and a loader for Python's import system."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, module = name.rpartition(".")
        for today in (f"{home}.{module.lstrip('_')}" for home in MOVED.get(package, ())):
            if name not in MOVED and find_spec(today):
                return ModuleSpec(name, self, loader_state=today)  # type: ignore[arg-type]
        return ModuleSpec(name, self, is_package=True) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__spec__ and (today := module.__spec__.loader_state):
            sys.modules[module.__name__] = import_module(today)
        else:
            vars(module)["__getattr__"] = lambda name: _member(module.__name__, name)


def _member(package: str, name: str) -> ModuleType:
    if not find_spec(f"{package}.{name}"):
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


def install() -> None:
    sys.meta_path.append(_OldPaths())

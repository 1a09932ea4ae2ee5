"""Import paths that an earlier release had, such as `invlib.solving.model`. Pickles name them."""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

#: For each old package, how the paths of its modules begin today.
MOVED = {
    "invlib.chapter": ["invlib.", "invlib.ledger._", "invlib.slips._"],
    "invlib.stating": ["invlib.", "invlib.model._", "invlib.rates._"],
    "invlib.solving": ["invlib.", "invlib.model._"],
    "invlib.solving._numerics": ["invlib.model._"],
    "invlib._audit": ["invlib.ledger._", "invlib.slips._", "invlib.review._"],
    "invlib._models": ["invlib.model._", "invlib.rates._"],
    "invlib._solver": ["invlib.model._"],
}
RENAMED_MODULES = {"invlib.cycle._pricing": "invlib.cycle._pricer"}
#: By today's module: the old name of a class that a pickle may hold, and its name today.
RENAMED_CLASSES = {
    "invlib.cycle._pricer": {"Pricing": "Pricer"},
    "invlib.model._cycles": {"Cycle": "OneStoreCycle"},
    "invlib.model._quadrature": {"Grid": "RadauGrid"},
}


class _OldPaths(Loader):
    """A finder and a loader for Python's import system."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name in MOVED:
            return ModuleSpec(name, self, is_package=True)
        package, _dot, module = name.rpartition(".")
        places = (start + module.lstrip("_") for start in MOVED.get(package, ()))
        today = RENAMED_MODULES.get(name) or next(filter(find_spec, places), None)
        return ModuleSpec(name, self, loader_state=today) if today else None

    def exec_module(self, module: ModuleType) -> None:
        today = module.__spec__ and module.__spec__.loader_state
        if not today:
            vars(module)["__getattr__"] = lambda name: _member(module.__name__, name)
        elif today in RENAMED_CLASSES:
            members, renamed = vars(import_module(today)), RENAMED_CLASSES[today]
            vars(module).update({x: members[x] for x in members if not x.startswith("__")})
            vars(module).update({old: members[new] for old, new in renamed.items()})
        else:
            sys.modules[module.__name__] = import_module(today)


def _member(package: str, name: str) -> ModuleType:
    if not find_spec(f"{package}.{name}"):
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


def install() -> None:
    sys.meta_path.append(_OldPaths())

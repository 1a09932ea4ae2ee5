"""Make `invlib.ledger` the module `invlib.chapter.ledger`, and likewise for each public path."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_FOLDERS = {
    "stating": ["costs", "decay", "demand", "pricing", "rates", "shortage", "supply"],
    "solving": ["model", "optimum", "phases", "policy"],
    "chapter": [
        "_plotted",
        "algebra",
        "assumptions",
        "figures",
        "ledger",
        "proof",
        "sensitivity",
        "simulation",
        "slips",
        "tables",
    ],
}
_HOMES = {f"invlib.{n}": f"invlib.{job}.{n}" for job, names in _FOLDERS.items() for n in names}


class _Redirect(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_HOMES[module.__name__])


def install() -> None:
    """Redirect the short paths, and bind those whose modules are already loaded."""
    sys.meta_path.append(_Redirect())
    for path, home in _HOMES.items():
        if home in sys.modules:
            import_module(path)

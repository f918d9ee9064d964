"""The kinds of catalogue that are recognised. Each module here that has a ``LAYOUT`` is one."""

import importlib
import pkgutil

from .base import Layout

_MODULES = [importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)]
_FOUND: list[Layout] = [module.LAYOUT for module in _MODULES if hasattr(module, "LAYOUT")]

#: The layouts by name, in the order in which they are tried. The last accepts any table.
LAYOUTS = {layout.name: layout for layout in sorted(_FOUND, key=lambda layout: layout.order)}

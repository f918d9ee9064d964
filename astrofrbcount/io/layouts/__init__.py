"""The kinds of catalogue that are recognised, one module each."""

from . import bursts, chime, frbcat, plain, tns, zdm

#: In the order in which they are tried. The last accepts anything.
LAYOUTS = {module.LAYOUT.name: module.LAYOUT for module in (bursts, chime, frbcat, tns, zdm, plain)}

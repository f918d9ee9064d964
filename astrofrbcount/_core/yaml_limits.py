"""Refuse YAML whose aliases multiply a few lines into billions of entries."""

import yaml

from ..exceptions import InputError

#: The most entries that aliases may add to a document.
MAX_ALIASED = 100_000


def check_aliases(document: str | bytes) -> None:
    """Raise `InputError` if the aliases would expand too far, without expanding them."""
    if b"*" not in (document.encode() if isinstance(document, str) else document):
        return
    sizes: dict[str, int] = {}
    open_nodes: list[tuple[str | None, int]] = []
    total = added = 0
    for event in yaml.parse(document, yaml.BaseLoader):
        if isinstance(event, yaml.AliasEvent):
            size = sizes.get(event.anchor or "", 1)
            total, added = total + size, added + size
            if added > MAX_ALIASED:
                raise InputError(
                    f"its aliases (*name) stand for more entries than the limit of {MAX_ALIASED:,}"
                )
        elif isinstance(event, yaml.ScalarEvent):
            total += 1
        elif isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append((event.anchor, total))
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_nodes.pop()
            if anchor is not None:
                sizes[anchor] = total - before

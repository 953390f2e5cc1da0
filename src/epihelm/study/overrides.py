"""`--set KEY=VALUE`."""

import tomllib
from collections.abc import Iterable
from typing import Any

from epihelm.core.errors import InputError, suggest


def parse(settings: Iterable[str]) -> list[tuple[list[str], Any]]:
    """Each setting as its path and its value. A value that is not TOML is taken as text."""
    parsed = []
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        path = key.split(".")
        if not equals or not all(path) or not text:
            raise InputError(f"--set {setting}: write it as KEY=VALUE, such as --set model.beta=0.2.")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            value = text
        parsed.append((path, value))
    return parsed


def assign(document: dict[str, Any], path: list[str], value: Any) -> None:
    """Set one value, making tables on the way. A list of tables is entered by name."""
    node: Any = document
    for depth, key in enumerate(path):
        where = f"--set {'.'.join(path)}"
        if isinstance(node, list) and depth < len(path) - 1:
            named = {str(item.get("name")): item for item in node if isinstance(item, dict)}
            if key not in named:
                raise InputError(f"{where}: there is no '{key}' in {path[depth - 1]}. {suggest(key, named)}")
            node = named[key]
        elif not isinstance(node, dict):
            raise InputError(f"{where}: {'.'.join(path[:depth])} is not a table, so it has no '{key}' to set.")
        elif depth < len(path) - 1:
            node = node.setdefault(key, {})
        else:
            node[key] = value

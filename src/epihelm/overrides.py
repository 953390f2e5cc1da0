"""`--set KEY=VALUE`, and `settings` in Python."""

import tomllib
from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any, TypeAlias

from epihelm.core.errors import InputError, suggest

Overrides: TypeAlias = Mapping[str, Any] | Iterable[str]
"""Such as {"model.beta": 0.2}, or ["model.beta=0.2"]."""


def parse(settings: Overrides) -> dict[str, Any]:
    """Each value by its dotted key, in the order to apply them. Text that is not TOML is taken as text."""
    if isinstance(settings, Mapping):
        return {str(key): deepcopy(value) for key, value in settings.items()}
    parsed: dict[str, Any] = {}
    for setting in [settings] if isinstance(settings, str) else settings:
        key, equals, text = (part.strip() for part in str(setting).partition("="))
        if not equals or not all(key.split(".")) or not text:
            raise InputError(f"--set {setting}: write it as KEY=VALUE, such as --set model.beta=0.2.")
        parsed.pop(key, None)
        try:
            parsed[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            parsed[key] = text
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

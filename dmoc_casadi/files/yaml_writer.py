"""Mappings to YAML that people can read and edit."""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import yaml

_NUMBER_TAGS = ("tag:yaml.org,2002:int", "tag:yaml.org,2002:float")


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.Node:
        """Text that looks like a number goes unquoted: the reader takes both alike."""
        if not text.isprintable():
            style = "|" if text.replace("\n", "").isprintable() else '"'
            return self.represent_scalar("tag:yaml.org,2002:str", text, style=style)
        tag = self.resolve(yaml.ScalarNode, text, (True, False))
        return self.represent_scalar(tag, text) if tag in _NUMBER_TAGS else self.represent_str(text)

    def represent_items(self, items: list[Any]) -> yaml.Node:
        """Plain vectors go on one line; matrix rows, calls and comparisons get a line each."""
        inline = not any(set(str(item)) & set("[(=") for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=inline)


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(list, _Dumper.represent_items)


def to_yaml(mapping: Mapping[str, Any]) -> str:
    """Plain data as YAML, in its own order."""
    return "".join(_section(json.dumps({key: mapping[key]})) for key in mapping) or "{}\n"


@lru_cache(maxsize=32)  # the runs of a sweep have most of their sections in common
def _section(as_json: str) -> str:
    section = json.loads(as_json)
    return yaml.dump(section, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=96)

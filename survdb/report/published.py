"""A published table, with the names that the page gives it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from survdb.analyses.registry import find_analysis
from survdb.common.metadata import TableMetadata
from survdb.output.wording import file_name
from survdb.result import parts
from survdb.store.reader import Store

_WRITTEN_ROLES = ("output", "plot")


@dataclass(frozen=True)
class Published:
    name: str
    table: pa.Table
    metadata: TableMetadata
    provenance: Mapping[str, Any]

    @property
    def short_title(self) -> str:
        return self.name.replace("_", " ").capitalize()

    @property
    def title(self) -> str:
        return str(self.provenance["definition"].get("comment") or self.short_title)

    @property
    def kind(self) -> str:
        analysis = find_analysis(self.metadata.command)
        return analysis.title if analysis else self.metadata.command

    @property
    def is_suppressed(self) -> bool:
        return "suppress" in self.metadata.options

    @property
    def inputs(self) -> list[Mapping[str, Any]]:
        return [file for file in self.provenance["files"] if file["role"] not in _WRITTEN_ROLES]

    @property
    def notes(self) -> list[str]:
        """Without the servers and folders of the files that they name."""
        names = "|".join(re.escape(file_name(file["path"])) for file in self.inputs)
        folder = re.compile(rf"(?<![^\s('\"])(?:[A-Za-z]:)?[/\\](?:\S[^\n]*?[/\\])?(?={names})")
        server = re.compile(r"[\w+]+://\S*[^\s.,:;)]|\S+\?\w+=\S*[^\s.,:;)]")
        return [folder.sub("", server.sub("a database", note)) for note in self.metadata.notes]


def load(store: Store, name: str) -> Published:
    return Published(name, *parts(store.table(name)), store.provenance(name))

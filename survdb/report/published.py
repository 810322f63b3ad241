"""A published table, with the names that the page gives it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from survdb.analyses.record import Headline
from survdb.analyses.registry import find_analysis
from survdb.common.metadata import Table, TableMetadata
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
    def headline(self) -> Headline | None:
        """The estimate that sums the table up, as its analysis sees it."""
        analysis = find_analysis(self.metadata.command)
        if not analysis or not len(self.table):
            return None
        headline = analysis.headline(Table(self.table, self.metadata), analysis.options.used_for(self.metadata))
        return headline if headline and headline.column in self.table.column_names else None

    @property
    def notes(self) -> list[str]:
        return [self._without_places(note) for note in self.metadata.plain_notes]

    @property
    def warnings(self) -> list[str]:
        return [self._without_places(text) for text in self.metadata.warnings]

    def _without_places(self, text: str) -> str:
        """Without the servers and folders of the files that it names."""
        names = "|".join(re.escape(file_name(file["path"])) for file in self.inputs)
        folder = re.compile(rf"(?<![^\s('\"])(?:[A-Za-z]:)?[/\\](?:\S[^\n]*?[/\\])?(?={names})")
        server = re.compile(r"[\w+]+://\S*[^\s.,:;)]|\S+\?\w+=\S*[^\s.,:;)]")
        return folder.sub("", server.sub("a database", text))


def load(store: Store, name: str) -> Published:
    return Published(name, *parts(store.table(name)), store.provenance(name))

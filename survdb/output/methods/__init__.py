"""A table's methods in prose. Each sentence rests on an option in its metadata, so none states what was not done."""

from survdb.common.metadata import TableMetadata
from survdb.output.methods.data import data_sentences, layout_sentences
from survdb.output.methods.estimates import ESTIMATES
from survdb.version import __version__


def methods_paragraph(metadata: TableMetadata, version: str = __version__) -> str:
    """`version` is the release that made the table."""
    sentences: list[str] = []
    if metadata.command in ESTIMATES:
        sentences += data_sentences(metadata)
        sentences += layout_sentences(metadata)
        sentences += ESTIMATES[metadata.command](metadata)
    options = metadata.options
    if options.get("totals"):
        sentences.append("Totals were estimated from the pooled events and person-time.")
    if below := options.get("unreliable"):
        sentences.append(f"Rows with an event count below {below} are flagged as unreliable.")
    if below := options.get("suppress"):
        counts = "of 1" if below == 2 else f"from 1 to {below - 1}"
        sentences.append(f"Any event counts {counts} are suppressed, as are the values that would give them back.")
    return " ".join([*sentences, f"The table was made with survdb {version}."])

"""What changed in a table since its previous version."""

from dataclasses import dataclass, field

from survdb.errors import SurvdbError
from survdb.report.downloads import Download, download_of
from survdb.report.grid import Grid, grid_of
from survdb.report.published import Published
from survdb.result import parts
from survdb.store.reader import Store
from survdb.store.revisions import KINDS

_MOST_ROWS = 100
_DETAILS = tuple(f"_{detail}_{side}" for detail in ("lower", "upper", "se") for side in ("before", "after"))


@dataclass(frozen=True)
class Changes:
    before: int | None  # the run that built the previous version
    remark: str = ""
    counts: dict[str, int] = field(default_factory=dict)  # of cells, by kind of revision
    events: tuple[float | None, ...] = ()  # before and after, unless they are withheld
    grid: Grid | None = None
    download: Download | None = None


def changes_of(store: Store, published: Published) -> Changes:
    runs = store.versions(published.name)["run_id"]
    if len(runs) < 2:
        return Changes(None, "First version.")
    try:
        cells, metadata = parts(store.revisions(published.name))
    except SurvdbError as error:
        return Changes(runs[-2], str(error))
    counts = {kind: metadata.options[kind] for kind in KINDS}
    old, new = store.provenance(published.name, run=runs[-2]), published.provenance
    remark = "Its definition changed. " * (old["definition"] != new["definition"])
    if published.is_suppressed or old["suppress"]:
        # A cell that is hidden now may have been shown before, and a change may itself be a small count.
        return Changes(
            runs[-2], remark + "The values are withheld, to protect small counts." * bool(len(cells)), counts
        )
    events = old["events"], new["events"]
    if not len(cells):
        return Changes(runs[-2], remark, counts, events)
    brief = cells.select(
        [name for name in cells.column_names if name in metadata.key_columns or not name.endswith(_DETAILS)]
    )
    grid, download = grid_of(brief, metadata, _MOST_ROWS), download_of(cells, f"{published.name}_revisions")
    return Changes(runs[-2], remark, counts, events, grid, download)

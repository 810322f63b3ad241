"""What every estimate returns."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

from survdb.common.atomic import PathLike
from survdb.common.metadata import Accounting, Table, TableMetadata
from survdb.common.names import find_column
from survdb.errors import SurvdbError, warning

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow as pa
    from matplotlib.axes import Axes

_ROWS_SHOWN = 40


class Result:
    """A table of estimates. Any library that speaks the Arrow stream protocol can read it."""

    def __init__(self, table: "pa.Table", metadata: TableMetadata) -> None:
        self._table, self._metadata = table, metadata

    @property
    def columns(self) -> list[str]:
        return list(self._table.column_names)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done, such as why a value is empty."""
        return self._metadata.plain_notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why the result may be wrong. A clean, ordinary run has none."""
        return self._metadata.warnings

    @property
    def accounting(self) -> Accounting | None:
        """What became of the input's rows, time and events."""
        return self._metadata.accounting

    def to_arrow(self) -> "pa.Table":
        return self._table

    def to_pandas(self) -> "pandas.DataFrame":
        return self._table.to_pandas()

    def to_polars(self) -> "polars.DataFrame":
        import polars

        return polars.DataFrame(self._table)

    def write(self, path: PathLike) -> None:
        """Save as .csv, .parquet, .json, .xlsx or .md. The file is written whole or left untouched."""
        from survdb.analyses.explaining import explain
        from survdb.output.files import write_table

        write_table(self._table, self._metadata, path, lambda: explain(parts(self)))

    def plot(self, ax: "Axes | None" = None, *, kind: str | None = None) -> Any:
        """Draw the result's natural picture, or another `kind`, and return the matplotlib axes."""
        from survdb.analyses.drawing import paint
        from survdb.output.plots import pyplot_figure
        from survdb.output.plots.canvas import Canvas

        canvas = Canvas(pyplot_figure, ax)
        paint(parts(self), canvas, kind)
        return canvas.drawn

    def suppress(self, below: int) -> "Result":
        """Hide counts of 1 to `below` - 1 events, and whatever would give them back. Do this last."""
        from survdb.analyses.running import suppress

        return _Suppressed(*suppress(parts(self), below), type(self))

    def flag_unreliable(self, below: int) -> "Result":
        """Add the column `unreliable`, which is true in rows with fewer than `below` events."""
        from survdb.analyses.running import flag_unreliable

        return Result(*flag_unreliable(parts(self), below))

    def __getitem__(self, column: str) -> list[Any]:
        values: list[Any] = self._table[find_column(column, self.columns, "result")].to_pylist()
        return values

    def __len__(self) -> int:
        return len(self._table)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._table.__arrow_c_stream__(requested_schema)

    def __repr__(self) -> str:
        from survdb.output.text import as_text

        return "\n".join([as_text(self._table, self._metadata, _ROWS_SHOWN), *self._remarks()])

    def _repr_html_(self) -> str:
        import html

        from survdb.output.text import as_html

        remarks = "<br>".join(map(html.escape, self._remarks()))
        return f"{as_html(self._table, self._metadata, _ROWS_SHOWN)}<p><small>{remarks}</small></p>"

    def _remarks(self) -> list[str]:
        return [*(self.accounting.lines() if self.accounting else []), *self.notes, *map(warning, self.warnings)]


class _Suppressed(Result):
    """Refuses the methods that the full table had, since they would take hidden counts for none."""

    def __init__(self, table: "pa.Table", metadata: TableMetadata, full_kind: type[Result]) -> None:
        super().__init__(table, metadata)
        self._full_kind = full_kind

    def __getattr__(self, name: str) -> Callable[..., NoReturn]:
        if name.startswith("_") or not hasattr(self._full_kind, name):
            raise AttributeError(f"a suppressed table has no attribute {name!r}")

        def refuse(*_: object, **__: object) -> NoReturn:
            raise SurvdbError(
                f"This table is suppressed, so some counts are missing. Call {name} first, then suppress."
            )

        return refuse


def parts(result: Result) -> Table:
    """A result's table and metadata, for the rest of survdb. The metadata is not public."""
    return Table(result._table, result._metadata)

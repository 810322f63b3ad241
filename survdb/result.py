"""What every estimate returns."""

import sys
import warnings
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar, overload

from survdb.common.atomic import PathLike
from survdb.common.metadata import Accounting, Table, TableMetadata
from survdb.common.names import find_column
from survdb.common.python_wording import in_python_words, public
from survdb.errors import SurvdbError, SurvdbWarning, listing, printable, warning

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow as pa
    from matplotlib.axes import Axes

_ROWS_SHOWN = 40
_WARNING_STYLE = "border-left: 4px solid #d55e00; padding-left: 8px; white-space: pre-wrap"


class Result:
    """A table of estimates. Any library that speaks the Arrow stream protocol can read it."""

    def __init__(self, table: "pa.Table", metadata: TableMetadata) -> None:
        self._table, self._metadata = table, metadata

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return list(self._table.column_names)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done, such as why a value is empty."""
        return self._metadata.plain_notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why the result may be wrong. A clean, ordinary run has none."""
        return tuple(map(in_python_words, self._metadata.warnings))

    @property
    def accounting(self) -> Accounting | None:
        """What became of the input's rows, time and events."""
        return self._metadata.accounting

    def to_arrow(self) -> "pa.Table":
        """The table as Arrow has it, with no copy."""
        return self._table

    def to_pandas(self) -> "pandas.DataFrame":
        """The table as a pandas data frame."""
        return self._table.to_pandas()

    def to_polars(self) -> "polars.DataFrame":
        """The table as a Polars data frame."""
        import polars

        return polars.DataFrame(self._table)

    @public
    def write(self, path: PathLike) -> None:
        """Save the table. The file is written whole or left untouched.

        Args:
            path: A .csv, .parquet, .json, .xlsx or .md file.
        """
        from survdb.analyses.explaining import explain
        from survdb.output.files import write_table

        write_table(self._table, self._metadata, path, lambda: explain(parts(self)))

    @public
    def plot(self, ax: "Axes | None" = None, *, kind: str | None = None) -> Any:
        """Draw the result, and return the matplotlib axes.

        Args:
            ax: The axes to draw on, or one for each panel. By default there is a new figure.
            kind: Another picture than the usual one, such as "period", "lexis" or "cumhaz".
        """
        from survdb.analyses.drawing import paint
        from survdb.output.plots import pyplot_figure
        from survdb.output.plots.canvas import Canvas

        canvas = Canvas(pyplot_figure, ax)
        paint(parts(self), canvas, kind)
        return canvas.drawn

    @public
    def suppress(self, below: int) -> "Result":
        """Hide small counts of events, and whatever would give them back. Do this last.

        Args:
            below: The smallest count that is shown, apart from 0.
        """
        from survdb.analyses.running import suppress

        return _Suppressed(*suppress(parts(self), below), type(self))

    @public
    def flag_unreliable(self, below: int) -> "Result":
        """Add the column `unreliable`.

        Args:
            below: The column is true in rows with fewer events than this.
        """
        from survdb.analyses.running import flag_unreliable

        return Result(*flag_unreliable(parts(self), below))

    @overload
    def __getitem__(self, columns: str) -> list[Any]: ...

    @overload
    def __getitem__(self, columns: list[str] | tuple[str, ...]) -> "Result": ...

    def __getitem__(self, columns: str | list[str] | tuple[str, ...]) -> "list[Any] | Result":
        """One column as a list, with None for an empty value; or several, as in `result["sex", "rate"]`, as a table."""
        if isinstance(columns, str):
            values: list[Any] = self._table[find_column(columns, self.columns, "result")].to_pylist()
            return values
        names = list(dict.fromkeys(find_column(name, self.columns, "result") for name in columns))
        return Result(self._table.select(names), self._metadata.of_columns(names))

    def __len__(self) -> int:
        return len(self._table)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._table.__arrow_c_stream__(requested_schema)

    def __repr__(self) -> str:
        import shutil
        import textwrap

        from survdb.analyses.explaining import screen_for
        from survdb.output.terminal import as_text

        table, width = parts(self), shutil.get_terminal_size().columns
        text, left_out = as_text(*table, screen_for(table), width=width, most_rows=_ROWS_SHOWN)
        remarks = [f"Not shown: {listing(left_out, 20)}."] * bool(left_out) + self._remarks()
        remarks += map(warning, self.warnings)
        lines = [printable(line) for remark in remarks for line in remark.split("\n")]
        # An indented line is advice, which is there to be pasted.
        wrapped = (
            line
            if line.startswith("  ")
            else textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)
            for line in lines
        )
        return "\n".join([text, *wrapped])

    def _repr_html_(self) -> str:
        from html import escape

        from survdb.analyses.explaining import screen_for
        from survdb.output.terminal import as_html

        table = as_html(*parts(self), screen_for(parts(self)), most_rows=_ROWS_SHOWN)
        alerts = (f'<p style="{_WARNING_STYLE}"><b>Warning:</b> {escape(text)}</p>' for text in self.warnings)
        return f"{table}<p><small>{'<br>'.join(map(escape, self._remarks()))}</small></p>{''.join(alerts)}"

    def _remarks(self) -> list[str]:
        return [*(self.accounting.lines() if self.accounting else []), *map(in_python_words, self.notes)]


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


_AnyResult = TypeVar("_AnyResult", bound=Result)


def announced(result: _AnyResult, *, known: Collection[str] = ()) -> _AnyResult:
    """Raise a new result's warnings, as coming from the user's own line. Those that are `known` have been raised."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("survdb."):
        frame, depth = frame.f_back, depth + 1
    for text in result.warnings:
        if text not in known:
            warnings.warn(text, SurvdbWarning, stacklevel=depth)
    return result

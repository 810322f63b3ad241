"""A command's help: its options in groups, with only the everyday ones unless --help-all asks for the rest."""

from collections.abc import Iterable, Sequence
from typing import Any

from typer.core import TyperCommand, TyperOption

from survdb.analyses.input_options import BANDS, COUNTS, HISTORY, LINKED, READING, RESOURCES, SELECTION, SPELLS
from survdb.analyses.options import Cells, ReferenceOptions
from survdb.common.options import Option, declared

OWN = "Options"


def _names(options: Iterable[Option]) -> tuple[str, ...]:
    return tuple(option.name for option in options)


# The options that many commands have. Whatever is in none of these is a command's own, and comes first.
GROUPS = {
    "Strata and bands": _names((*declared(Cells), *BANDS)),
    "Reference rates": _names(declared(ReferenceOptions)),
    "Individual records": _names((*SPELLS, *HISTORY)),
    "Linked registers": _names(LINKED),
    "Rows": _names(SELECTION),
    "Tables of counts": _names(COUNTS),
    "Reading files": _names(READING),
    "Small counts": ("suppress", "unreliable"),
    "Output": ("output", "columns", "plot", "plot_kind", "plot_sample", "strict", "quiet", "verbose"),
    "Resources": _names(RESOURCES),
}
_EVERYDAY = {
    *("by", "age", "period", "followup", "reference_rates"),
    *("birth", "entry", "exit", "event", "event_date", "id", "start", "end", "define", "where", "outcome"),
    *("events", "person_years", "population", "population_file"),
    *("suppress", "output", "columns", "plot"),
}
# A command with no more options than this shows them all.
_FEW = 20


def grouped(options: Sequence[Any]) -> dict[str, list[Any]]:
    """A command's options under their headings."""
    homes = {name: title for title, names in GROUPS.items() for name in names} if len(options) > _FEW else {}
    groups = {title: [each for each in options if homes.get(each.name, OWN) == title] for title in (OWN, *GROUPS)}
    return {title: members for title, members in groups.items() if members}


class GroupedHelp(TyperCommand):
    def __init__(self, *args: Any, **settings: Any) -> None:
        super().__init__(*args, **settings)
        self._options = [each for each in self.params if each.param_type_name == "option"]
        self._shows_all = len(self._options) <= _FEW
        self.params.append(
            TyperOption(
                param_decls=["--help-all"], is_flag=True, is_eager=True, expose_value=False, callback=self._show_all
            )
        )

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments = [each for each in self.params if each.param_type_name == "argument"]
        more = 0
        for title, members in {"Arguments": arguments, **grouped(self._options)}.items():
            shown = [each for each in members if self._shows_all or title not in GROUPS or each.name in _EVERYDAY]
            more += len(members) - len(shown)
            if shown:
                with formatter.section(title):
                    formatter.write_dl([each.get_help_record(ctx) for each in shown], col_max=24)
        if more:
            formatter.write_paragraph()
            formatter.write_text(f"--help-all shows {more} more options, such as how to read a file.")

    def _show_all(self, ctx: Any, _: Any, asked: bool) -> None:
        if asked and not ctx.resilient_parsing:
            self._shows_all = True
            print(ctx.get_help())
            ctx.exit()

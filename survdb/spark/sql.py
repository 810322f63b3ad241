"""Translates DuckDB's SQL for Spark, so that it gives the same values whatever the session's settings."""

import functools
import re
from collections.abc import Mapping

import sqlglot
from sqlglot import exp
from sqlglot.optimizer.annotate_types import annotate_types
from sqlglot.optimizer.qualify import qualify

from survdb.database.templates import step

# Unicode's space separators, all of which DuckDB's trim removes.
_SPACES = " \xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
_PLAIN_TEXT = re.compile(r"[\w .,:%+*/<>=()-]*", re.ASCII)
_ALL_DOUBLES_ARE_WHOLE_FROM = 2**52


def spark_name(name: str) -> str:
    """A name that no setting of Spark's reads differently. Like DuckDB, it ignores the case of ASCII letters."""
    folded = name.encode().lower()
    return folded.decode() if re.fullmatch(rb"\w+", folded) else f"hex_{folded.hex()}"


def translate(sql: str, tables: Mapping[str, Mapping[str, str]], views: Mapping[str, str]) -> str:
    """`tables` has the DuckDB types of the columns of each table that is read, and `views` its name in Spark."""
    query = sqlglot.parse_one(sql, read="duckdb").transform(_without_macro)
    for identifier in query.find_all(exp.Identifier):
        identifier.set("this", spark_name(identifier.name))
    _annotate_arithmetic(query, tables)
    for table in query.find_all(exp.Table):
        if not table.alias:
            table.set("alias", exp.TableAlias(this=table.this.copy()))
        table.set("this", exp.to_identifier(views.get(table.name, table.name)))
    # Innermost first, since some parts are copied.
    for part in reversed(list(query.dfs())):
        if (same := _same_in_spark(part)) is not None:
            part.replace(same)
    for text in list(query.find_all(exp.Literal)):
        if text.is_string and not _PLAIN_TEXT.fullmatch(text.name):
            # Spark would fill in ${name}, and reads backslashes as a setting says.
            text.replace(exp.cast(exp.HexString(this=text.name.encode().hex()), "TEXT"))
    return query.sql("spark", comments=False, pretty=True, identify=True, unsupported_level=sqlglot.ErrorLevel.RAISE)


@functools.cache
def _macros() -> dict[str, exp.Create]:
    statements = sqlglot.parse(step("person_time/date_macros"), read="duckdb")
    return {each.this.this.name: each for each in statements if isinstance(each, exp.Create)}


def _without_macro(call: exp.Expr) -> exp.Expr:
    if not isinstance(call, exp.Anonymous) or not (macro := _macros().get(call.name)):
        return call
    given = {name.name: value for name, value in zip(macro.this.expressions, call.expressions, strict=True)}
    body = macro.expression.transform(lambda part: exp.paren(given[part.name]) if type(part) is exp.Column else part)
    return exp.paren(body.transform(_without_macro))


def _annotate_arithmetic(query: exp.Expr, tables: Mapping[str, Mapping[str, str]]) -> None:
    """Note on each +, - and * whether its sides are dates or integers."""
    parts = list(query.find_all(exp.Add, exp.Sub, exp.Mul))
    for number, part in enumerate(parts):
        part.meta["number"] = number
    schema: dict[str, object] = {
        table: {spark_name(name): kind for name, kind in types.items()} for table, types in tables.items()
    }
    # Qualifying rewrites much of a query, so only a copy goes through it.
    qualified = qualify(query.copy(), dialect="duckdb", schema=schema, validate_qualify_columns=False)
    typed = annotate_types(qualified, schema=schema, dialect="duckdb")
    # SQLGlot takes the days between two dates for a date, and so all that is computed from them.
    if spans := [part for part in typed.find_all(exp.Sub) if _is_span(part) and not isinstance(part.parent, exp.Cast)]:
        for part in spans:
            part.replace(cast := exp.Cast(to=exp.DataType.build("BIGINT")))
            cast.set("this", part)
        typed = annotate_types(typed, schema=schema, dialect="duckdb")
    for part in typed.find_all(exp.Add, exp.Sub, exp.Mul):
        parts[part.meta["number"]].meta["sides"] = _kind(part.this), _kind(part.expression)


def _is_span(part: exp.Expr) -> bool:
    return isinstance(part, exp.Sub) and _kind(part.this) == _kind(part.expression) == "date"


def _kind(part: exp.Expr) -> str | None:
    part = part.unnest()
    if _is_span(part):
        return "integer"
    return "date" if part.is_type("DATE") else "integer" if part.is_type(*exp.DataType.INTEGER_TYPES) else None


def _same_in_spark(part: exp.Expr) -> exp.Expr | None:
    """A replacement for a part whose word-for-word translation would mean something else."""
    match part, part.meta.get("sides"):
        case exp.Sub(), ("date", "date"):
            return exp.Anonymous(this="DATEDIFF", expressions=[part.this, part.expression])
        case exp.Add() | exp.Sub(), ("date", "integer"):
            return type(part)(this=part.this, expression=exp.cast(part.expression, "INT"))
        case exp.Mul(), ("integer", "integer"):
            # Outside ANSI mode an overflow wraps around.
            return exp.Mul(this=exp.cast(part.this, "BIGINT"), expression=part.expression)
        case exp.Div(), _:
            # Spark would divide by 365.25 in decimals, and keep only six places.
            return exp.Div(this=exp.cast(part.this, "DOUBLE"), expression=part.expression)
        case exp.Floor() | exp.Ceil(), _:
            # Spark rounds to a BIGINT, which turns NaN into 0.
            return exp.case().when(exp.Abs(this=part.this.copy()) < _ALL_DOUBLES_ARE_WHOLE_FROM, part).else_(part.this)
        case exp.DPipe(), _ if isinstance(part.expression, exp.Binary):
            # In Spark, || binds as tightly as +.
            return exp.DPipe(this=part.this, expression=exp.paren(part.expression))
        case exp.Trim(), _ if not part.expression:
            return exp.Anonymous(this="BTRIM", expressions=[part.this, exp.Literal.string(_SPACES)])
        case exp.Lower(), _:
            # Java has rules of its own for these two.
            letters = [exp.Literal.string("İΣ"), exp.Literal.string("iσ")]
            return exp.Lower(this=exp.Anonymous(this="TRANSLATE", expressions=[part.this, *letters]))
    return None

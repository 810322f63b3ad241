"""Refuses a --define or --where that might not mean in Spark what it means in DuckDB."""

import datetime
import re
from collections.abc import Callable

import sqlglot
from sqlglot import exp

from survdb.database.connection import Database
from survdb.errors import SurvdbError
from survdb.readers.column_types import is_moment, is_number

_ADVICE = "Compute the column in Spark, in a view or a DataFrame, and name it here."
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_DECIMAL = re.compile(r"DECIMAL\((\d+),\s*(\d+)\)")
# Where a result might pass 38 digits, Spark rounds it to as few as six places. DuckDB's widths may stop at 18.
_PLACES_KEPT, _WIDE = 6, 18
_ALWAYS = (exp.Boolean, exp.Column, exp.Literal, exp.Null, exp.Paren)
_LOGIC = (exp.And, exp.Or, exp.Not)
_COMPARING = (
    *(exp.EQ, exp.NEQ, exp.GT, exp.GTE, exp.LT, exp.LTE, exp.NullSafeEQ, exp.NullSafeNEQ, exp.Is, exp.Between, exp.In),
    *(exp.Coalesce, exp.Nullif, exp.Greatest, exp.Least),
)

_Kind = Callable[[exp.Expr], str]


def check_portable(expression: str, option: str, db: Database, rows: str) -> None:
    """`expression` is valid in DuckDB, over the columns of the query `rows`."""
    try:
        parsed = sqlglot.parse_one(expression, read="duckdb")
    except sqlglot.errors.SqlglotError:
        raise SurvdbError(f"{option} is not SQL that can be translated for Spark. {_ADVICE}") from None

    def type_of(part: exp.Expr) -> str:
        (sql_type,) = db.types(f"SELECT {part.sql('duckdb')} FROM ({rows}) AS input").values()
        return sql_type

    def kind(part: exp.Expr) -> str:
        sql_type = type_of(part)
        if sql_type != "FLOAT" and is_number(sql_type):
            return "integer" if "INT" in sql_type else "number"
        return "timestamp" if sql_type != "DATE" and is_moment(sql_type) else sql_type.lower()

    for part in parsed.walk(prune=lambda part: isinstance(part, exp.DataType)):
        if not isinstance(part, exp.Identifier | exp.DataType) and not _is_portable(part, kind):
            raise SurvdbError(f"{option}: {part.sql('duckdb')} may not give the same result on Spark. {_ADVICE}")
        digits = isinstance(part, exp.Add | exp.Sub | exp.Mul) and _DECIMAL.fullmatch(type_of(part))
        if digits and int(digits[1]) >= _WIDE and int(digits[2]) > _PLACES_KEPT:
            raise SurvdbError(
                f"{option}: {part.sql('duckdb')} may not give the same result on Spark, which rounds long decimals. "
                "Cast them to DOUBLE first."
            )
    if option == "--where" and kind(parsed) == "varchar":
        raise SurvdbError("--where is text, and may not give the same result on Spark. Compare it with a value.")


def _is_portable(part: exp.Expr, kind: _Kind) -> bool:
    """The engines convert between text, numbers and dates by different rules, so no part may need that."""
    operands = [each for each in part.iter_expressions() if not isinstance(each, exp.Null)]

    def takes(*kinds: str) -> bool:
        return all(kind(each) in kinds for each in operands)

    match part:
        case _ if type(part) in _ALWAYS:
            return True
        case _ if type(part) in _LOGIC:
            return takes("boolean")
        case _ if type(part) in _COMPARING:
            is_list = not part.args.get("query") and not part.args.get("field")
            return is_list and _are_alike(operands, kind, compared=isinstance(part, exp.Predicate))
        case exp.Case():
            tests, results = ([each.args[key] for each in part.args["ifs"]] for key in ("this", "true"))
            return _are_alike([part.this or exp.true(), *tests], kind, compared=True) and _are_alike(
                [*results, part.args.get("default") or exp.null()], kind, compared=False
            )
        case exp.If():
            return isinstance(part.parent, exp.Case)
        case exp.Add() | exp.Sub():
            return takes("integer", "number", "date")
        case exp.Mul() | exp.Neg() | exp.Abs() | exp.Floor() | exp.Ceil():
            return takes("integer", "number")
        case exp.Div():
            return takes("integer", "number") and _is_never_zero(part.expression.unnest())
        case exp.Year() | exp.Month() | exp.Day():
            return takes("date", "timestamp")
        case exp.Cast() if part.to.is_type("DATE"):
            return _is_iso_date(part.this) or kind(part.this) in ("date", "timestamp")
        case exp.Cast() if part.to.is_type("DOUBLE"):
            return kind(part.this) in ("integer", "number", "float", "boolean")
        case exp.DPipe():
            return takes("varchar", "integer")
        case exp.Lower() | exp.Length() | exp.StartsWith():
            return takes("varchar")
        case exp.Left():
            return type(part.expression) is exp.Literal and part.expression.is_int
        case exp.Like():
            return takes("varchar") and part.expression.is_string and "\\" not in part.expression.name
    return False


def _are_alike(parts: list[exp.Expr], kind: _Kind, *, compared: bool) -> bool:
    values = [each for each in parts if not isinstance(each, exp.Null)]
    kinds = {kind(each) for each in values}
    if compared and "date" in kinds:
        kinds = {kind(each) for each in values if not _is_iso_date(each)}
    # DuckDB compares a FLOAT with 0.1 as floats, and Spark as doubles.
    return kinds <= {"integer", "number"} or (len(kinds) == 1 and (kinds != {"float"} or len(values) == 1))


def _is_iso_date(part: exp.Expr) -> bool:
    """Outside ANSI mode, Spark reads a date that does not exist as NULL."""
    if not part.is_string or not _ISO_DATE.fullmatch(part.name):
        return False
    try:
        datetime.date.fromisoformat(part.name)
    except ValueError:
        return False
    return True


def _is_never_zero(divisor: exp.Expr) -> bool:
    if isinstance(divisor, exp.Nullif):
        return bool(divisor.expression.is_number and divisor.expression.to_py() == 0)
    return divisor.is_number and divisor.to_py() != 0

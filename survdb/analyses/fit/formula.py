"""Model formulas. patsy runs a formula as Python, so each is first checked to hold only columns and a few functions.

formulaic, patsy's successor, would change the terms of saved results: it respells their constants (1e3 as 1000.0,
"x" as 'x'), makes a comparison a number rather than the level [T.True], and puts the terms in another order.
"""

import ast
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from survdb.common.arrays import Floats
from survdb.common.levels import are_bands, sorted_levels
from survdb.errors import SurvdbError, listing
from survdb.estimators.splines import natural_basis, quantile_knots
from survdb.tables.exposure import find_level, level_text

_FORM = (
    "Join columns with + : * as in 'sex + ns(age_mid, 4)'. A column may be in C(), ns(), bs(), log(), sqrt(), exp(), "
    "abs(), sin(), cos() or I(), and in `backticks` if its name is not a plain word."
)
_LONGEST = 2000
_MOST_INTERACTING = 10
_MOST_DF = 30
_MOST_COLUMNS = 1000
_MOST_VALUES = 100_000_000
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow)
_COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)
_EMPTY_TEXTS = (level_text(None), "")
_SETTINGS = {"C": ("reference",), "ns": ("df", "knots"), "bs": ("df", "knots", "degree")}
_PLAIN: dict[str, Callable[[Any], Any]] = {
    "log": np.log,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "abs": np.abs,
    "I": np.asarray,
    "sin": np.sin,
    "cos": np.cos,
}
_WAVES = ("sin", "cos")  # within which `pi` is the number, and no column


@dataclass(frozen=True)
class Design:
    matrix: Floats
    names: list[str]
    terms: dict[str, slice]
    outermost: list[str]  # the terms that no interaction contains

    @property
    def has_intercept(self) -> bool:
        return "Intercept" in self.terms


class Formula:
    def __init__(self, text: str, option: str = "--formula") -> None:
        import patsy

        self.text, self._option = text, option
        self._quoted: dict[str, str] = {}
        self._names: dict[str, str] = {}
        self._in_arithmetic: list[str] = []
        self._compared: list[str] = []
        self._within_wave = False
        try:
            tree = patsy.parse_formula.parse_formula(re.sub("`([^`]+)`", self._alias, self._checked(text)))
            self._count_terms(tree)
            self._model = patsy.ModelDesc.from_formula(tree)
            for term in self._model.rhs_termlist:
                for factor in term.factors:
                    self._check(ast.parse(factor.code, mode="eval").body)
        except SurvdbError:
            raise
        except Exception:  # patsy lets its tokenizer's errors through
            raise self._refusal("it cannot be read") from None
        if [term.name() for term in self._model.lhs_termlist] not in ([], ["events"], ["rate"]):
            raise self._refusal("the outcome is always the rate, so leave out what comes before ~")
        if not self._names and any(term.factors for term in self._model.rhs_termlist):
            raise self._refusal("it names no column")
        if not self._model.rhs_termlist:
            raise self._refusal("it has no terms")

    @property
    def columns(self) -> list[str]:
        """The columns that it names, as written."""
        return list(self._names.values())

    def design(self, values: Mapping[str, Any], rows: int, fitted: int | None = None) -> Design:
        """`values` has a NumPy array for each of `columns`: floats, or text for categories.

        If only the first `fitted` rows are data, and the rest are cells to predict, those alone set the knots.
        """
        import patsy

        if not self._names:
            return Design(np.ones((rows, 1)), ["Intercept"], {"Intercept": slice(0, 1)}, [])
        data = {name: values[column] for name, column in self._names.items()}
        for name in filter(data.__contains__, self._in_arithmetic):
            if data[name].dtype.kind == "U":
                raise self._refusal(f"{self._names[name]} holds text, so it cannot be used in arithmetic")

        def as_levels(factor: Any) -> Any:
            # Left to itself, patsy would make the empty value the reference level.
            if factor.code not in data or data[factor.code].dtype.kind != "U":
                return factor
            data[f"levels_of_{factor.code}"] = _category(data[factor.code])
            return patsy.EvalFactor(f"levels_of_{factor.code}")

        terms = [patsy.Term([as_levels(factor) for factor in term.factors]) for term in self._model.rhs_termlist]
        splines = {"ns": partial(_natural_spline, fitted), "bs": partial(_b_spline, fitted)}
        functions = {**_PLAIN, **splines, "C": _category, "pi": np.float64(np.pi), "__builtins__": {}}
        try:
            with np.errstate(all="ignore"):
                environment, keep_all = patsy.EvalEnvironment([functions]), patsy.NAAction(NA_types=[])
                # patsy lists every coefficient before it can count them, so the fewest possible are counted first.
                self._check_width(_fewest_columns(terms, partial(self._evaluated, environment, data)), rows)
                (info,) = patsy.design_matrix_builders([terms], lambda: iter([data]), environment, keep_all)
                self._check_width(len(info.column_names), rows)
                matrix = np.asarray(patsy.build_design_matrices([info], data, NA_action=keep_all)[0])
                # A comparison turns an empty value into true or false, which the matrix cannot show.
                empty = [code for code in self._compared if _has_empty(environment.eval(code, inner_namespace=data))]
        except patsy.PatsyError as error:
            cause = error.__cause__ or error.message
            raise self._refusal(self._shown(str(cause)).rstrip(".")) from None
        names = [self._shown(name) for name in info.column_names]
        unusable = [*map(self._shown, empty), *np.array(names)[~np.isfinite(matrix).all(axis=0)]]
        if unusable:
            raise SurvdbError(
                f"{self._option}: {listing(dict.fromkeys(unusable))} is empty or infinite in some cells. Leave those "
                "rows out with --where, make empty values a level with C(), or use a band's middle, as in age_mid."
            )
        factors = {self._shown(term.name()): set(term.factors) for term in info.terms}
        outermost = [name for name, own in factors.items() if own and not any(own < each for each in factors.values())]
        return Design(matrix, names, {self._shown(name): at for name, at in info.term_name_slices.items()}, outermost)

    @staticmethod
    def _evaluated(environment: Any, data: Mapping[str, Any], code: str) -> Any:
        import patsy

        return patsy.compat.call_and_wrap_exc("", None, environment.eval, code, inner_namespace=data)

    def _check_width(self, width: int, rows: int) -> None:
        if width > _MOST_COLUMNS or width * rows > _MOST_VALUES:
            raise SurvdbError(
                f"{self._option} has {width:,} coefficients or more for {rows:,} cells, which are too many. "
                "Use fewer interactions, fewer levels or wider bands."
            )

    def _count_terms(self, node: Any) -> tuple[int, int, set[str]]:
        """For a part of the formula: the most terms that it expands to, the most factors in one, and all its factors.

        Products and powers multiply the terms, so a short formula can stand for millions.
        """
        if len(node.args) < 2:
            return self._count_terms(node.args[0]) if node.args else (1, 1, {node.token.extra})
        (left, left_order, on_left), (right, right_order, on_right) = map(self._count_terms, node.args)
        if node.type in ("+", "-", "~"):
            terms, order = left + right * (node.type != "-"), max(left_order, right_order)
        elif node.type == "**":
            power = min(int(node.args[1].token.extra), left)
            terms, order = sum(math.comb(left, each) for each in range(1, power + 1)), power * left_order
        else:
            terms = {":": left * right, "/": left + right, "*": left * right + left + right}[node.type]
            order = (len(on_left) if node.type == "/" else left_order) + right_order
        factors = on_left if node.type == "**" else on_left | on_right
        order = min(order, len(factors))
        if terms > _MOST_COLUMNS or order > _MOST_INTERACTING:
            raise SurvdbError(
                f"{self._option} expands to more than {_MOST_COLUMNS:,} terms, or to an interaction of more than "
                f"{_MOST_INTERACTING} columns. Use fewer products, or a lower power."
            )
        return terms, order, factors

    def _checked(self, text: str) -> str:
        if len(text) > _LONGEST:
            raise SurvdbError(f"{self._option} is too long. Use fewer terms.")
        if "^" in re.sub("`[^`]+`", "", text):
            raise self._refusal("a power is written **, as in I(age_mid**2)")
        return text

    def _alias(self, found: re.Match[str]) -> str:
        known = {column: alias for alias, column in self._quoted.items()}
        alias = known.get(found[1], f"quoted_{len(known)}_")
        self._quoted[alias] = found[1]
        return alias

    def _shown(self, name: str) -> str:
        name = re.sub(r"(^|:)levels_of_", r"\1", name)
        return re.sub(r"\bquoted_\d+_\b", lambda found: self._quoted.get(found[0], found[0]), name)

    def _check(self, node: ast.expr) -> None:
        """Allow only arithmetic on columns. Every operation has a column in it, so all are done on floats."""
        match node:
            case ast.Name(id="pi") if self._within_wave:
                pass
            case ast.Name(id=name) if not name.startswith("__"):
                self._names[name] = self._quoted.get(name, name)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                self._check(operand)
            case ast.BinOp(left=left, op=op, right=right) if isinstance(op, _ARITHMETIC):
                self._check_operands([left, right], (int, float))
                self._in_arithmetic += _passed_through(left) + _passed_through(right)
            case ast.Compare(left=left, ops=[op], comparators=[right]) if isinstance(op, _COMPARISONS):
                self._check_operands([left, right], (int, float, str))
                if not any(isinstance(each, ast.Constant) and each.value in _EMPTY_TEXTS for each in (left, right)):
                    self._compared += [ast.unparse(left), ast.unparse(right)]
            case ast.Call(func=ast.Name(id=name), args=[first, *rest], keywords=named) if name in _PLAIN | _SETTINGS:
                allowed = _SETTINGS.get(name, ())
                settings = [*rest, *(each.value for each in named)]
                if len(rest) > len(allowed) or any(each.arg not in allowed for each in named):
                    raise self._refusal(f"{name}() takes {listing(['a column', *allowed])}")
                if not all(_is_constant(each, (int, float, str, list, tuple)) for each in settings):
                    raise self._refusal(f"the settings of {name}() are plain numbers, or text in quotes")
                outer, self._within_wave = self._within_wave, self._within_wave or name in _WAVES
                self._check(first)
                self._within_wave = outer
            case _:
                raise self._refusal(f"{self._shown(ast.unparse(node))[:60]!r} is not allowed")

    def _check_operands(self, operands: list[ast.expr], kinds: tuple[type, ...]) -> None:
        for operand in [each for each in operands if not _is_constant(each, kinds)] or operands:
            self._check(operand)

    def _refusal(self, cause: str) -> SurvdbError:
        return SurvdbError(f"{self._option} cannot be used: {cause}. {_FORM}")


def _fewest_columns(terms: list[Any], evaluate: Callable[[str], Any]) -> int:
    """A model has a column for every combination of any one term's levels, and for each term's own contrasts."""
    sizes: dict[str, tuple[int, int]] = {}
    for code in {factor.code for term in terms for factor in term.factors}:
        value = evaluate(code)
        if hasattr(value, "levels"):
            sizes[code] = len(value.levels), len(value.levels) - 1
        else:
            sizes[code] = (2, 1) if value.dtype.kind == "b" else (math.prod(value.shape[1:]),) * 2
    combinations, contrasts = (
        [math.prod(sizes[factor.code][side] for factor in term.factors) for term in terms] for side in (0, 1)
    )
    return max(*combinations, sum(contrasts))


def _passed_through(node: ast.expr) -> list[str]:
    """The column that an expression leaves as it is, if any."""
    if isinstance(node, ast.Call):
        return _passed_through(node.args[0])
    return [node.id] if isinstance(node, ast.Name) else []


def _is_constant(node: ast.expr, kinds: tuple[type, ...]) -> bool:
    try:
        return isinstance(ast.literal_eval(node), kinds)
    except ValueError:
        return False


def _has_empty(operand: Any) -> bool:
    values = np.asarray(operand)
    if values.dtype.kind == "U":
        return bool(np.isin(values, _EMPTY_TEXTS).any())
    return values.dtype.kind == "f" and bool(np.isnan(values).any())


def _category(values: Any, reference: object = None) -> Any:
    import patsy

    distinct, positions = np.unique(values, return_inverse=True)
    labels = [level_text(each if each == each else None) for each in distinct.tolist()]
    known = [label for label in labels if label != level_text(None)]
    levels = (sorted_levels(known) if are_bands(known) else known) + [label for label in labels if label not in known]
    first = 0 if reference is None else find_level(reference, levels, "C()")
    return patsy.builtins.C(np.array(labels)[positions], patsy.builtins.Treatment(first), levels)


def _natural_spline(
    fitted: int | None, values: Floats, df: int | None = None, knots: list[float] | None = None
) -> Floats:
    return natural_basis(values, _knots(values[:fitted], df, knots, 0))


def _b_spline(
    fitted: int | None, values: Floats, df: int | None = None, knots: list[float] | None = None, degree: int = 3
) -> Floats:
    import patsy

    if degree not in (1, 2, 3):
        raise SurvdbError("the degree of a spline is 1, 2 or 3")
    first, *inner, last = _knots(values[:fitted], df, knots, degree - 1)
    if not ((values >= first) & (values <= last)).all():
        raise SurvdbError(f"bs() cannot predict outside its data, from {first:g} to {last:g}; ns() can")
    return np.asarray(patsy.bs(values, knots=inner, degree=degree))


def _knots(values: Floats, df: int | None, knots: list[float] | None, spare: int) -> Floats:
    """Inner knots and the two ends. `spare` is how many degrees of freedom the spline has beyond its pieces."""
    if values.dtype != np.float64 or not np.isfinite(values).all() or values.min() == values.max():
        raise SurvdbError("a spline needs a column of numbers that vary, with none of them empty")
    if knots is None and df is not None and df in range(spare + 1, _MOST_DF + 1):
        return quantile_knots(values, int(df) - spare)
    inner = np.unique(np.asarray(knots or [], dtype=np.float64))
    if df is not None or not 0 < len(inner) < _MOST_DF or inner[0] <= values.min() or inner[-1] >= values.max():
        raise SurvdbError(
            f"a spline takes either df, from {spare + 1} to {_MOST_DF}, "
            f"or knots=[…] between {values.min():g} and {values.max():g}"
        )
    return np.array([values.min(), *inner, values.max()])

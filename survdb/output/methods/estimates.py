"""Sentences on each command's estimator and intervals."""

from collections.abc import Callable, Iterator

from survdb.common.metadata import TableMetadata
from survdb.output.methods.wording import (
    Options,
    bands_text,
    file_name,
    joined,
    level_text,
    per_text,
    quoted,
    reference_text,
    scale_name,
)

_COUNT_LIMITS = {
    "exact": "exact Poisson {}",
    "log": "{} from the normal approximation on the log scale",
    "wald": "Wald {}",
    "byar": "{} by Byar's approximation",
    "likelihood": "likelihood-ratio {}",
}
_STANDARDISED_LIMITS = {
    "fay-feuer": "the gamma {} of Fay and Feuer",
    "tiwari": "gamma {} with Tiwari's modification",
    "dobson": "{} by Dobson's method",
    "log": _COUNT_LIMITS["log"],
}
_SURVIVAL_LIMITS = {"log-log": "{} on the log-log scale", "log": "{} on the log scale", "plain": "untransformed {}"}
_STANDARDS = {
    "segi": "Segi's world standard population",
    "who2000": "the WHO world standard population of 2000–2025",
    "europe1976": "the European standard population of 1976",
    "esp2013": "the European standard population of 2013",
    "nordic2000": "the Nordic standard population of 2000",
    "us2000": "the United States standard population of 2000",
    **{f"icss{number}": f"International Cancer Survival Standard {number}" for number in (1, 2, 3)},
}
_EMPTY_BANDS = {
    "zero": "Any age band with no person-time was given a rate of zero.",
    "rescale": "The weight of any age band with no person-time was shared among the others.",
}


def _limits(wordings: dict[str, str], options: Options) -> str:
    return wordings[options["ci"]].format(level_text(options))


def _standard(options: Options) -> str:
    name = _STANDARDS.get(options["standard"]) or f"the weights in {file_name(options['standard'])}"
    return f"{name}, over the ages {bands_text(options['standard_ages'])}"


def _reference_rates(options: Options) -> Iterator[str]:
    strata = f", matched on {joined(options['reference_strata'])}" if options.get("reference_strata") else ""
    yield f"The reference rates were those in {file_name(options['reference_rates'])}{strata}."
    if carried := options.get("carry_forward"):
        yield f"Where needed, the rates of their last {joined(carried)} were carried forward."


def _given(options: Options) -> Iterator[str]:
    if options.get("given") is not None:
        scale = options.get("time_scale", "followup")
        point = scale_name(scale) if scale in ("age", "followup") else "time"
        yield f"Estimates are conditional on surviving to {point} {options['given']:g}."


def _rates(metadata: TableMetadata) -> Iterator[str]:
    yield f"Rates are events {per_text(metadata.options)}, with {_limits(_COUNT_LIMITS, metadata.options)}."


def _compare(metadata: TableMetadata) -> Iterator[str]:
    options = metadata.options
    exposure, adjust, exact = scale_name(options["exposure"]), options["adjust"], options["ci"] == "exact"
    adjusted = f"adjusted for {joined(map(scale_name, adjust))}" if adjust else "without adjustment"
    if options["show"] == "strata":
        adjusted = "within each stratum"
    if options["show"] == "tests":
        yield f"The rates at the levels of {exposure} were compared, {adjusted}, by the chi-square tests in the table."
        return
    yield f"Each level of {exposure} was compared with {quoted(reference_text(metadata))}, {adjusted}."
    if exact:
        estimates = "are conditional maximum likelihood estimates, with" if adjust else "have"
        yield f"Rate ratios {estimates} exact {level_text(options)}."
    else:
        estimates = "are Mantel–Haenszel estimates, with" if adjust else "have"
        yield f"Rate ratios {estimates} {level_text(options)} on the log scale, or exact ones if a side has no events."
    weights = " use Mantel–Haenszel weights," if adjust else ""
    yield f"Rate differences{weights} are {per_text(options)}, and have Wald limits."


def _lifetable(metadata: TableMetadata) -> Iterator[str]:
    options = metadata.options
    by_rate = options["method"] == "rate"
    if by_rate and "at_risk" in options and "person_years" not in options:
        yield "Person-years were approximated by counting half a band for each event and each loss."
    if options["show"] == "tests":
        measure = "rate" if by_rate else "actuarial probability"
        yield f"One {measure} for all bands was tested against one for each, by the likelihood ratio."
    else:
        method = (
            f"from the rate in each band ({per_text(options)}), taken to be constant within it"
            if by_rate
            else "by the actuarial method, with Greenwood's standard errors"
        )
        yield f"Survival was estimated {method}, and has {_limits(_SURVIVAL_LIMITS, options)}."
    yield from _given(options)


def _curve(metadata: TableMetadata) -> Iterator[str]:
    options, show = metadata.options, metadata.options["show"]
    scale = options["time_scale"]
    named = {"followup": "follow-up time", "age": "age", "period": "calendar time"}
    yield f"The time scale was {named.get(scale) or f'time since {quoted(scale)}'}."
    yield from _given(options)
    if show == "logrank":
        yield f"The log-rank test compares the {'cause-specific hazards' if metadata.cause else 'hazards'}."
        return
    limits = _limits(_SURVIVAL_LIMITS, options)
    if metadata.cause:
        yield f"The cumulative incidence of each competing cause is the Aalen–Johansen estimate, with {limits}."
    elif options["method"] == "kaplan-meier":
        has_limits = "" if show == "rates" else f", with Greenwood's standard errors and {limits}"
        yield f"Survival is the Kaplan–Meier estimate{has_limits}."
    else:
        has_limits = "" if show == "rates" else f", with {limits}"
        yield f"Survival is the exponential of minus the Nelson–Aalen cumulative hazard{has_limits}."
    if show == "curve":
        variance = "Poisson" if options["variance"] == "poisson" else "binomial"
        yield f"The cumulative hazard is the Nelson–Aalen estimate, with its {variance} variance."
    elif show == "summary":
        yield (
            "The median and its limits were read from the curve and its limits, and the restricted mean is the area "
            f"under the curve up to {options['horizon']:g}."
        )
    elif show == "quantiles":
        yield "Quantiles and their limits were read from the curve and its limits."
    else:
        limits = _SURVIVAL_LIMITS["log"].format(level_text(options))
        yield f"An average rate is the fall in survival over the area under it, with {limits}."


def _risk(metadata: TableMetadata) -> Iterator[str]:
    options = metadata.options
    ends = joined(f"{end:g}" for end in options["to"]) if len(options["to"]) <= 6 else "the end of each span"
    start = f"{scale_name(options['time_scale'])} {options['from']:g}"
    yield f"The cumulative rate adds up band-specific rates from {start} to {ends}."
    if options["smooth"]:
        yield f"The log rates were first smoothed by a natural spline ({options['smooth']} df) in a Poisson model."
    limits = (
        _STANDARDISED_LIMITS["fay-feuer"]
        if options["ci"] == "gamma"
        else "{} on the log scale, or gamma limits if there are no events"
    ).format(level_text(options))
    yield f"Risk is 1 − exp(−cumulative rate), which ignores competing events, with {limits}."


def _expectancy(metadata: TableMetadata) -> Iterator[str]:
    options = metadata.options
    kind = (
        "Birth-cohort life tables, along the diagonals of the period rates,"
        if options["cohort"]
        else "Period life tables"
    )
    yield f"{kind} start with {options['radix']:,.10g} alive at age {options['from']:g}."
    if future := options["future"]:
        change = "stay constant" if future == "constant" else f"change by {future} a year"
        yield f"After the last period, rates were assumed to {change}."
    linear = options["method"] == "linear"
    if linear:
        yield "Deaths were spread evenly over a closed band, unless its rate times its width exceeded 1."
    else:
        yield "The rate was taken to be constant within each band."
    if options["a0"] is not None:
        yield f"Those who died in the first band were taken to have lived {options['a0']:g} years."
    elif linear and tuple(metadata.edges["age"][:2]) == (0, 1):
        yield "The time lived by infants who died follows Andreev and Kingkade."
    if options["to"] is not None:
        yield f"Life expectancy counts only the years before age {options['to']:g}."
    is_open = metadata.edges["age"][-1] is None
    if is_open or options["to"] is not None:
        added = ", with a term added for the open band" if is_open else ""
        yield f"Life expectancy has {level_text(options)} from Chiang's variance{added}."


def _fit(metadata: TableMetadata) -> Iterator[str]:
    options = metadata.options
    family = "rate" if options.get("times") == "intervals" else "Poisson"
    linear = "rate" if options["model"] == "additive" else "log rate"
    terms = quoted(options["formula"])
    yield f"A {family} model for the {linear}, with the terms {terms}, was fitted by maximum likelihood."
    if options["show"] == "tests":
        against = f", and the simpler model was {quoted(options['against'])}" if options["against"] else ""
        yield f"Tests are by the likelihood ratio{against}."
    elif options["show"] == "predicted":
        yield f"Predicted rates are {per_text(options)}, with Wald {level_text(options)}."
    else:
        yield f"Terms are on the scale of the {linear} per person-year, with Wald {level_text(options)}."


def _standardize(metadata: TableMetadata) -> Iterator[str]:
    options = metadata.options
    yield f"Rates were standardised directly to {_standard(options)}."
    if options["empty_bands"] in _EMPTY_BANDS:
        yield _EMPTY_BANDS[options["empty_bands"]]
    if options["show"] == "apc":
        yield (
            "The annual percent change comes from a weighted least-squares line through the log rates of the periods "
            f"{bands_text(options['fitted_periods'])}, with {level_text(options)} from Student's t."
        )
        return
    yield f"They are {per_text(options)}, with {_limits(_STANDARDISED_LIMITS, options)}."
    if "exposure" in options:
        exposure = scale_name(options["exposure"])
        yield f"Ratios and differences compare each level of {exposure} with {quoted(reference_text(metadata))}."


def _smr(metadata: TableMetadata) -> Iterator[str]:
    options = metadata.options
    yield from _reference_rates(options)
    yield "Expected events are person-years times those rates, which were taken to be free of error."
    if options["show"] == "tests":
        exposure = scale_name(options["exposure"])
        yield f"Observed over expected events were compared across {exposure} by Poisson score tests."
    else:
        yield f"The ratio of observed to expected events (SMR) has {_limits(_COUNT_LIMITS, options)}."
        yield f"Excess rates are {per_text(options)}."


def _net(metadata: TableMetadata) -> Iterator[str]:
    options = metadata.options
    yield from _reference_rates(options)
    estimate = (
        "Relative survival is Kaplan–Meier survival over Ederer II expected survival"
        if options["method"] == "ederer2"
        else "Net survival is the Pohar Perme estimate"
    )
    yield f"{estimate}, with {_limits(_SURVIVAL_LIMITS, options)}."
    yield from _given(options)
    if "standard" in options:
        yield f"It was standardised by age at the start of follow-up to {_standard(options)}."


ESTIMATES: dict[str, Callable[[TableMetadata], Iterator[str]]] = {
    "person_time": lambda _: iter(()),
    "rates": _rates,
    "compare": _compare,
    "lifetable": _lifetable,
    "curve": _curve,
    "risk": _risk,
    "expectancy": _expectancy,
    "fit": _fit,
    "standardize": _standardize,
    "smr": _smr,
    "net": _net,
}

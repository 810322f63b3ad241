"""Whatever a message suggests must run, and lead to the right number.

A case is a command whose refusal, warning or note suggests options. Each suggestion is added to the command in turn.
"""

import shlex
import shutil
from dataclasses import dataclass, field

import pytest

DAY = 1 / 365.25
REPEATABLE = {"--define", "--population-define", "--exit", "--scale", "--band", "--state"}


@dataclass
class Case:
    command: str  # its files are those of tests/faults, and those in `files`
    right: list[dict[str, list]]  # for each suggestion in turn, some columns of the table that it must lead to
    files: dict[str, str] = field(default_factory=dict)  # by name, with | between the lines


SPELLS = {
    "one person's first event in two rows": Case(
        "rates joined_twice.csv --event-date mi --end 2019-12-31 --id pid",
        [{"events": [1], "person_years": [1827 * DAY]}, {"events": [2], "person_years": [2192 * DAY]}, {"events": [2]}],
    ),
    "merging keeps a second event": Case(
        "rates joined_twice.csv --event-date mi --end 2019-12-31 --id pid --overlaps merge",
        [{"events": [1], "person_years": [1827 * DAY]}],
    ),
    "spells in two strata at once": Case(
        "rates a.csv --by town --overlaps merge",
        [{"person_years": [2, 3]}],
        {"a.csv": "id,entry,exit,event,town|7,0,2,0,A|7,1,4,0,B"},
    ),
    "a filler for an id": Case(
        "rates a.csv",
        [{"person_years": [4]}],
        {"a.csv": "id,birth,entry,exit,event|0,1950,2000,2002,0|0,1960,2001,2003,0"},
    ),
    "a clock that starts again": Case(
        """rates a.csv --id "person's no" --entry 'seen "first"' --followup 0,1,2""",
        [{"person_years": [1, 0.5]}, {"person_years": [1.5]}],
        {"a.csv": '''person's no,"seen ""first""",exit,event|7,2000,2001,0|7,2001,2001.5,1'''},
    ),
    "a clock that starts again, with no id": Case(
        "rates a.csv --followup 0,2,4",
        [{"person_years": [6]}],
        {"a.csv": "entry,exit,event|0,2,0|2,3,1|10,12,0|12,13,0"},
    ),
    "the rows of split as spells": Case(
        "curve a.csv --at 2",
        [{"events": [1], "survival": [0.5]}],
        {"a.csv": "entry,exit,event,start,stop,events,person_years|5,7,1,5,6,0,1|5,7,1,6,7,1,1|1,4,0,1,4,0,3"},
    ),
    "an event before entry": Case(
        """rates a.csv --event-date 'first "MI"' --where 'entry > 0'""",
        [{"events": [1], "person_years": [7]}],
        {"a.csv": 'entry,exit,"first ""MI"""|1,5,|1,5,4|2,5,1|0,9,'},
    ),
    "an empty exit among numbers": Case(
        "rates a.csv --exit 'left at' --end 2010.5",
        [{"events": [1], "person_years": [12.5]}],
        {"a.csv": "entry,left at,event|2000,,0|2000,2002,1"},
    ),
    "a year as the end of decimal years": Case(
        "rates a.csv --end 2005",
        [{"person_years": [6]}, {"person_years": [5]}],
        {"a.csv": "entry,exit,event|2000,2010,0"},
    ),
    "one impossible row of many": Case(
        "rates a.csv", [{"person_years": [30]}], {"a.csv": "entry,exit,event|2,1,0" + "|0,1,1" * 30}
    ),
    "a status as the cause": Case(
        "curve status_zero.csv --cause status --at 6", [{"incidence": [0.3714286, 0.1714286]}]
    ),
    "an age at entry": Case(
        "rates age_at_entry.csv --entry dx --event status --age 0,65+",
        [{"events": [0, 1], "person_years": [1416 * DAY, 869 * DAY]}],
    ),
    "an age in completed years": Case(
        "rates a.csv --age-at-entry 'age, in years' --age 60,61+",
        [{"person_years": [0.5, 1.5]}],
        {"a.csv": '"age, in years",exit,event|60,2,1'},
    ),
    "text among numbers to band": Case(
        "rates a.csv --band 'body mass=25+' --by 'body mass'",
        [{"person_years": [1, 2, 4]}],
        {"a.csv": "body mass,exit,event|9,1,1|30,2,0|refused,4,0"},
    ),
    "exact limits for estimated counts": Case(
        "compare a.csv --exposure arm --ci exact",
        [{"ratio": [1, 3]}],
        {"a.csv": "arm,events,person_years|a,1.5,10|b,9,20"},
    ),
    "a stratum named like an estimate": Case(
        "rates a.csv --by rate", [{"group_name": [1, 2], "rate": [1000, 0]}], {"a.csv": "rate,exit,event|1,1,1|2,1,0"}
    ),
    "causes that share their time, as strata": Case(
        "rates a.csv --by 'died of' --totals",
        [{"events": [3, 7, 10], "person_years": [1704.8] * 3}],
        {"a.csv": "died of,age,events,person_years|a,0,1,903.7|a,5,2,801.1|b,0,3,903.7|b,5,4,801.1"},
    ),
    "a partial date after the end of the study": Case(
        "rates a.csv --event-date died --partial-dates mid --end 2005-03-01",
        [{"events": [1]}],
        {"a.csv": "entry,exit,died|2000-01-01,2009-01-01,2005|2000-01-01,2009-01-01,"},
    ),
}

READERS = {
    "day or month first": Case(
        "rates a.csv",
        [{"person_years": [61 * DAY]}, {"person_years": [2 * DAY]}],
        {"a.csv": "entry,exit,event|03/04/2015,03/06/2015,1"},
    ),
    "dates in two forms": Case(
        "rates a.csv",
        [{"person_years": [(92 + 10) * DAY]}, {"person_years": [(62 + 10) * DAY]}],
        {"a.csv": "entry,exit,event|2015-01-01,03/04/2015,1|2015-01-01,2015-01-11,0"},
    ),
    "two-digit years": Case(
        "rates a.csv", [{"person_years": [2 * DAY]}], {"a.csv": "entry,exit,event|31DEC99,02JAN00,1"}
    ),
    "decimals or thousands": Case(
        "rates a.csv", [{"person_years": [1.234]}, {"person_years": [1234]}], {"a.csv": "events;person_years|1;1.234"}
    ),
    "a header of numbers": Case("rates a.csv --exit 1 --event 2", [{"person_years": [5]}], {"a.csv": "1,2|2,0|3,1"}),
    "a total that is no sum": Case(
        "rates a.csv", [{"person_years": [3]}], {"a.csv": "Tom's arm,exit,event|A,1,1|B,2,0|Total,30,1"}
    ),
    "deaths in thousands": Case(
        "rates a.csv --population-file b.csv --by ''",
        [{"events": [3000], "person_years": [90_000]}],
        {"a.csv": "Deaths (thousands)|age,2019,2020|0+,1,2", "b.csv": "age,2019,2020|0+,40000,50000"},
    ),
    "people in thousands": Case(
        "rates a.csv --population-file b.csv --by ''",
        [{"events": [3], "person_years": [90_000]}],
        {"a.csv": "age,2019,2020|0+,1,2", "b.csv": "People, in thousands||age,2019,2020|0+,40,50"},
    ),
    "counts and rates in one download": Case(
        "rates a.tsv --population-file b.csv --by ''",
        [{"events": [30], "person_years": [1000]}],
        {"a.tsv": "unit,geo\\time\t2020|NR,XX\t30|RT,XX\t3", "b.csv": "year,population|2020,1000"},
    ),
}

_REGIONS = "--events deaths --population-file p.csv"
_KINDS = "year,kind,events,person_years|2018,a,3,1013|2018,b,1,1013|2019,a,4,1021|2020,a,5,1044|2020,b,2,1044"
TABLES = {
    "a total with a name of its own": Case("rates round_total.csv --by ''", [{"events": [30]}, {"events": [60]}]),
    "such a total beside a choice of rows": Case(
        "rates a.csv --by '' --where 'year = 2020'",
        [{"events": [30]}, {"events": [60]}],
        {"a.csv": "the land's,year,events,person_years|N,2020,12,130|S,2020,18,170|O'Land,2020,30,300|N,2021,5,50"},
    ),
    "a table's own total": Case("rates suppressed.txt --by ''", [{"events": [191], "person_years": [649_707]}]),
    "causes that are summed": Case(
        "rates a.csv --by ''", [{"person_years": [3078, 3078]}, {"person_years": [5135]}], {"a.csv": _KINDS}
    ),
    "causes without their zero rows": Case(
        """rates a.csv --by '' --where "kind = 'b'" """, [{"events": [3], "person_years": [3078]}], {"a.csv": _KINDS}
    ),
    "causes as strata": Case(
        "rates a.csv --by kind",
        [{"events": [1, 2], "person_years": [1013, 1013]}],
        {"a.csv": "kind,events,person_years|a,1,1013|b,2,1013"},
    ),
    "an empty count": Case(
        "rates a.csv --events 'new cases' --by ''",
        [{"person_years": [31]}],
        {"a.csv": "new cases,person_years|1,10|,21"},
    ),
    "breaks inside a band": Case(
        "rates a.csv --age 0,3,10", [{"events": [1, 2]}], {"a.csv": "age,events,person_years|0-4,1,10|5-9,2,21"}
    ),
    "numbered age groups": Case(
        "rates a.csv",
        [{"age_from": list(range(0, 90, 5))}, {"age_from": list(range(1, 19))}],
        {"a.csv": "age group,events,person_years" + "".join(f"|{k},1,{k}" for k in range(1, 19))},
    ),
    "census years": Case(
        "rates a.csv --population n", [{"person_years": [100, 210]}], {"a.csv": "year,events,n|1990,1,100|2000,2,210"}
    ),
    "a period's last year": Case(
        "rates a.csv --population n",
        [{"person_years": [500]}, {"person_years": [400]}],
        {"a.csv": "period_from,period_to,events,n|2015,2019,1,100"},
    ),
    "a column of people": Case("rates a.csv --events n", [{"rate": [10]}], {"a.csv": "n,Population|1,100"}),
    "people or person-years": Case(
        f"rates a.csv {_REGIONS}",
        [{"person_years": [500, 1050]}, {"person_years": [100, 210]}],
        {
            "a.csv": "age,period,deaths|0-99,1990-1994,1|0-99,1995-1999,2",
            "p.csv": "age,1990-1994,1995-1999|0-99,100,210",
        },
    ),
    "a population with no year": Case(
        f"rates a.csv {_REGIONS}",
        [{"person_years": [300]}],
        {"a.csv": "period,deaths|1999-2001,3", "p.csv": "population|100"},
    ),
    "years past the last case": Case(
        "rates a.csv --cases --population-file p.csv --period 2000:2004:1",
        [{"events": [1, 2], "person_years": [100, 110]}],
        {"a.csv": "year|2000|2001|2001", "p.csv": "year,population|2000,100|2001,110|2002,120|2003,130"},
    ),
    "a year without rows": Case(
        f"rates a.csv {_REGIONS} --by ''",
        [{"person_years": [330]}],
        {"a.csv": "year,deaths|2000,1|2002,1|2003,0", "p.csv": "year,population|2000,100|2001,110|2002,120|2003,0"},
    ),
    "a site as a stratum": Case(
        f"rates a.csv {_REGIONS} --by site",
        [{"events": [1, 2], "person_years": [100, 100]}],
        {"a.csv": "site,deaths|lung,1|skin,2", "p.csv": "population|100"},
    ),
    "codes for the sexes of the events": Case(
        f"rates a.csv {_REGIONS} --by sex",
        [{"events": [1, 2], "person_years": [100, 210]}],
        {"a.csv": "sex,deaths|1,1|2,2", "p.csv": "sex,population|Men,100|Women,210"},
    ),
    "codes for the sexes of the population": Case(
        f"rates a.csv {_REGIONS} --by sex",
        [{"events": [2, 1], "person_years": [210, 100]}],
        {"a.csv": "sex,deaths|M,1|F,2", "p.csv": "sex,population|1,100|2,210"},
    ),
    "codes for the sexes beside a reference": Case(
        "smr a.csv --reference-rates r.csv",
        [{"expected": [4]}],
        {"a.csv": "sex,events,person_years|1,1,100|2,2,200", "r.csv": "sex,haz|Male,0.02|Female,0.01"},
    ),
    "a few events without a population": Case(
        f"rates a.csv {_REGIONS} --by ''",
        [{"events": [99]}],
        {"a.csv": "region,deaths|North,99|abroad,1", "p.csv": "region,population|North,100"},
    ),
    "ages that a standard does not share": Case(
        "standardize a.csv --standard s.csv",
        [{"std_rate": [15]}],
        {
            "a.csv": "age,events,person_years|0-9,1,100|10-29,2,200|30-39,1,100|40+,2,100",
            "s.csv": "age,w|0,1|20,1|40,2",
        },
    ),
    "no limits for no events": Case(
        "rates a.csv --ci log", [{"rate_upper": [3688.879]}], {"a.csv": "events,person_years|0,1"}
    ),
    "a reference that ends too soon": Case(
        "smr a.csv --reference-rates r.csv",
        [{"expected": [5]}],
        {"a.csv": "age,events,person_years|0-69,1,100|70+,2,200", "r.csv": "age,haz|0-69,0.01|70-99,0.02"},
    ),
}

LINKED = {
    "immortal time": Case(
        """rates a.csv --define 'treated="first dose" IS NOT NULL' --by treated""",
        [{"events": [1, 1], "person_years": [4, 2]}],
        {"a.csv": "entry,exit,event,first dose|2000,2005,1,2003|2000,2001,1,"},
    ),
}

SURVIVAL = {
    "curves that begin at different ages": Case(
        "curve late_stratum.csv --time-scale age --by g --at 50,65,77", [{"survival": [1 / 2, 2 / 3]}]
    ),
    "a death before anyone else has entered": Case(
        "curve a.csv --time-scale age --at 6",
        [{"survival": [0.5]}],
        {"a.csv": "birth,entry,exit,event|0,1,2,1|0,3,5,1|0,3,9,0"},
    ),
    "cut spells with no id in an actuarial table": Case(
        "lifetable a.csv --origin onset --followup 0,1",
        [{"survival": [0.5737534]}],
        {"a.csv": "onset,entry,exit,event|0,0,0.5,0|0,0.5,0.8,1|0,0,0.5,0|0,0.5,1,0"},
    ),
    "more deaths than people effectively at risk": Case(
        "lifetable a.csv --origin onset --followup 0,1",
        [{"survival": [0.1353353]}],
        {"a.csv": "onset,entry,exit,event|0,0.2,0.7,1"},
    ),
    "the actuarial method on person-time": Case(
        "lifetable a.csv --method actuarial",
        [{"survival": [0.3678794]}],
        {"a.csv": "followup_from,followup_to,events,person_years|0,1,5,5"},
    ),
    "one probability for bands of different widths": Case(
        "lifetable a.csv --followup 0,1,3 --show tests --per 1",
        [{"estimate": [0.8]}],
        {"a.csv": "exit,event|0.5,1|2,1"},
    ),
    "ages that stop": Case(
        "expectancy a.csv", [{"ex": [8]}], {"a.csv": "age_from,age_to,events,person_years|70,80,50,1000"}
    ),
    "ages that stop, in a decomposition": Case(
        "decompose a.csv --exposure g",
        [{"contribution": [2]}],
        {"a.csv": "g,age_from,age_to,events,person_years|a,70,80,50,1000|b,70,80,0,900"},
    ),
}

MODELS = {
    "a rate of zero in a trend": Case(
        "trend a.csv --rate rate",
        [{"apc": [100]}],
        {"a.csv": "year,rate|2000,1|2001,2|2002,0|2003,8|2004,16"},
    ),
    "the tests of a trend": Case(
        "trend a.csv --rate rate --show tests",
        [{"p_value": [1]}],
        {"a.csv": "year,rate" + "".join(f"|{2000 + k},{2**k}" for k in range(7))},
    ),
    "a baseline that overlaps the target": Case(
        "excess a.csv --baseline 2015,2021 --target 2019+",
        [{"excess": [50, 20]}],
        {"a.csv": "year,events|2015,100|2016,100|2017,100|2018,100|2019,150|2020,120"},
    ),
    "a baseline from before the table": Case(
        "excess a.csv --baseline 2010,2019",
        [{"excess": [50]}],
        {"a.csv": "year,events|2015,100|2016,100|2017,100|2018,100|2019,150"},
    ),
    "an incomplete last year": Case(
        "excess a.csv --baseline 2015,2019 --trend none",
        [{"excess": [50]}],
        {"a.csv": "year,events|2015,100|2016,100|2017,100|2018,100|2019,150|2020,20"},
    ),
    "a projection from single years": Case(
        "project a.csv --show change",
        [{"events": [90]}],
        {
            "a.csv": "age,year,events,person_years"
            + "".join(
                f"|{age}-{age + 4},{year},{6 if year < 2020 else ''},1000"
                for age in (40, 45, 50)
                for year in range(2003, 2025)
            )
        },
    ),
    "an additive model at a rate of zero": Case(
        "fit a.csv --formula x --model additive --show predicted",
        [{"fitted_events": [1 / 3, 4 / 3, 16 / 3]}],
        {"a.csv": "x,events,person_years|0,0,100|1,2,100|2,5,100"},
    ),
    "overdispersed counts": Case(
        "fit a.csv --formula 1 --age keep",
        [{"se": [0.5]}],
        {"a.csv": "age_from,age_to,events,person_years|0,50,50,100|50,90,150,100"},
    ),
}

OTHERS = {
    "breaks in days and months that swap places": Case(
        "rates a.csv --followup 0,30d,1m",
        [{"person_years": [30 * DAY, 0.4375 * DAY]}],
        {"a.csv": "entry,exit,event|2001-02-01,2002-01-01,0"},
    ),
}

CASES = {**SPELLS, **READERS, **TABLES, **LINKED, **SURVIVAL, **MODELS, **OTHERS}


def following(words, options):
    """The command with the options. One that may be given only once takes the place of the command's own."""
    replaced = {word for word in options if word.startswith("--")} - REPEATABLE
    dropped = {place + k for place, word in enumerate(words) if word in replaced for k in (0, 1)}
    return [*(word for place, word in enumerate(words) if place not in dropped), *options]


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
@pytest.mark.slow
def test_advice_leads_to_the_right_number(case, cli, faults, tmp_path, monkeypatch):
    words = shlex.split(case.command)
    for name in (word for word in words if word and (faults / word).is_file()):
        shutil.copy(faults / name, tmp_path)
    for name, text in case.files.items():
        (tmp_path / name).write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    monkeypatch.chdir(tmp_path)

    first = cli(*words)
    assert len(first.advice) == len(case.right), first.err
    for options, right in zip(first.advice, case.right, strict=True):
        followed = cli(*following(words, options))
        assert options not in followed.advice
        for column, values in right.items():
            assert followed.numbers(column) == pytest.approx(values, rel=1e-6), options

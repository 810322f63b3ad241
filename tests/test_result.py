"""A result in Python: its columns, and how it shows itself."""

import numpy as np
import pyarrow as pa
import pytest

import survdb

COUNTS = pa.table({"sex": ["F", "<b>M</b>"], "age": ["5-9", "5-9"], "events": [7, 0], "person_years": [500, 500]})


def test_several_columns_make_a_table():
    rates = survdb.read_counts(COUNTS, by="sex", age="keep").rates()
    assert rates["SEX", "rate"].to_arrow().to_pydict() == {"sex": ["<b>M</b>", "F"], "rate": [0, 14]}
    assert repr(rates[["age_from", "age_to", "events"]]).split()[:5] == ["age", "events", "───", "──────", "5–9"]
    with pytest.raises(survdb.SurvdbError, match="Did you mean 'rate'"):
        rates["sex", "rat"]


def test_a_notebook_gets_limits_beside_their_estimate_and_labels_as_text():
    page = survdb.read_counts(COUNTS, by="sex").rates()._repr_html_()
    assert "14.00 (5.63–28.85)" in page
    assert "&lt;b&gt;M" in page
    assert "<b>M" not in page


def test_a_cohort_and_its_table_give_the_same_estimates(simulated):
    cohort = survdb.Cohort(simulated / "people.parquet")
    table = cohort.person_time(by=["sex", "region"], age="0:85:5+")
    for method, arguments in {"rates": (), "standardize": ("segi",), "compare": ("sex",), "risk": ()}.items():
        cells = {"by": "sex", "age": "0:85:5+"}
        direct, summed = (getattr(each, method)(*arguments, **cells) for each in (cohort, table))
        assert direct.columns == summed.columns
        assert direct["sex"] == summed["sex"]
        for name in direct.columns[1:]:
            np.testing.assert_allclose(*(np.array(each[name], float) for each in (direct, summed)), rtol=1e-12)

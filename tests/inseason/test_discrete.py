import pandas as pd
import pytest

from salmonjax import InputError
from salmonjax.inseason import discrete_update

EVEN = {"a": 0.5, "b": 0.5}


@pytest.mark.parametrize(
    ("prior", "likelihood", "observed", "message"),
    [
        ({"a": 0.5, "b": 0.2}, EVEN, None, "sums to 0.7"),
        ({"a": -1, "b": 2}, EVEN, None, "prior of 'a' is -1"),
        (EVEN, {"a": 1, "c": 1}, None, "same hypotheses"),
        ({"a": 1, "b": 0}, {"a": 0, "b": 1}, None, "impossible"),
        (EVEN, EVEN, "x", "table of counts"),
        (EVEN, pd.DataFrame({"x": [1, 0]}, ["a", "b"]), "x", "No past year was 'b'"),
        (EVEN, pd.DataFrame({"x": [1, 1]}, ["a", "b"]), "y", "Use one of: x"),
        (EVEN, pd.DataFrame({"x": [1, 1], "Total": [1, 1]}, ["a", "b"]), "x", "totals"),
    ],
)
def test_bad_input_is_explained(prior, likelihood, observed, message):
    with pytest.raises(InputError, match=message):
        discrete_update(prior, likelihood, observed=observed)

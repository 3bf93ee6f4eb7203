import base64

import numpy as np
import pandas as pd
import pytest
from named_matrix import X, save_rows
from numpy.testing import assert_array_equal

from isometry import read

VALUES = np.random.default_rng(0).standard_normal((4, 30)).round(4)
PRINTERS = {
    "list": lambda row: str(row.tolist()),
    "NumPy, on several lines": str,
    "repr": lambda row: repr(row.astype("f4")),
    "NumPy scalars": lambda row: str(list(row)),
    "quoted": lambda row: str(list(map(str, row))),
    "PostgreSQL": lambda row: "{" + ",".join(map(str, row)) + "}",
    "R": lambda row: "c(" + ", ".join(map(str, row)) + ")",
    "spaces": lambda row: " ".join(map(str, row)),
    "commas": lambda row: ",".join(map(str, row)),
}


@pytest.mark.parametrize("printer", PRINTERS)
@pytest.mark.parametrize(
    ("delimiter", "header"), [(",", True), (",", False), (";", False), ("\t", True)]
)
def test_the_vector_is_read_and_not_the_count_beside_it(printer, delimiter, header, no_warnings):
    ids = ["#1", "b", "c", "d"]
    frame = pd.DataFrame({"id": ids, "n": [5, 9, 2, 4], "v": list(map(PRINTERS[printer], VALUES))})
    frame.to_csv("a.csv", sep=delimiter, header=header, index=False)
    data = read("a.csv")
    assert_array_equal(data.X, VALUES)
    assert data.ids.tolist() == ids


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_a_lone_column_of_whole_numbers(name):
    frame = pd.DataFrame({"pixels": [[1, 2, 3], [4, 5, 6]]})
    frame.to_csv(name, index=False) if name == "a.csv" else frame.to_excel(name, index=False)
    assert read(name).X.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_a_vector_may_be_longer_than_the_csv_module_allows(rng):
    values = rng.standard_normal((2, 8000))
    pd.DataFrame({"v": values.tolist()}).to_csv("a.csv")
    assert_array_equal(read("a.csv").X, values)


def test_a_short_vector_beside_many_numbers_must_be_asked_for():
    pd.DataFrame(VALUES).add_prefix("c").assign(v=X.tolist()).to_csv("a.csv")
    with pytest.raises(ValueError, match="column 'v' holds vectors of 3 beside 30"):
        read("a.csv")
    assert_array_equal(read("a.csv", key="v").X, X)
    assert_array_equal(read("a.csv", drop="v").X, VALUES)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("[0.5 1.5 ... 2.5]", "shortened"),
        ("[0.5, 1.5]", "has 2 values"),
        ("[0.5, 1.5, 2.", "cut short"),
        ("[0,5; 1,5; 2,5]", "'0,5', is not a plain number"),
        ("", "has no vector"),
    ],
)
def test_a_bad_vector_is_reported_by_line(cell, message):
    pd.DataFrame({"n": 1, "v": [*X.tolist(), cell]}).to_csv("a.csv")
    with pytest.raises(ValueError, match=f"line 6, column 'v'.*{message}"):
        read("a.csv")


@pytest.mark.parametrize(
    "printer",
    [lambda row: str(dict(enumerate(row.tolist()))), lambda row: base64.b64encode(row).decode()],
)
def test_a_vector_in_another_form_is_not_passed_over(printer):
    pd.DataFrame({"n": [5, 9, 2, 4], "v": list(map(printer, VALUES))}).to_csv("a.csv")
    with pytest.warns(UserWarning, match="column 'v' may hold vectors"):
        read("a.csv")


def test_a_vector_without_quotes_does_not_lose_its_ends():
    with pytest.raises(ValueError, match="column 2"):
        read(save_rows("a.csv", [[name, "{1,5,3,4}"] for name in "abc"], ","))

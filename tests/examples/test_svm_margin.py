import pytest


def test_margin_and_accuracy_return_as_the_dimension_grows(example):
    found = example("svm_margin")
    assert found["margin"] == sorted(found["margin"])
    assert found["margin"][0] == 0
    assert found["margin"][-1] == pytest.approx(found["unprojected_margin"], rel=0.2)
    assert found["svm_margin"][-1] <= found["margin"][-1]
    assert found["accuracy"][0] < 0.9 < found["accuracy"][-1]

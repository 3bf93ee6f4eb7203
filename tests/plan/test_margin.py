import pytest

from isometry import plan


def test_the_published_bound():
    answer = plan.margin(1000, 0.1, delta=0.05)
    assert (answer.n_components, answer.rests_on) == (5013, "theorem")


def test_the_three_questions_agree():
    assert plan.margin(1000, margin=0.2 / 0.9, delta=0.05).n_components == 5013
    assert plan.margin(1000, n_components=5013, delta=0.05).eps == pytest.approx(0.1, rel=1e-3)


def test_it_never_plans_upwards():
    answer = plan.margin(1000, 0.1, n_features=300)
    assert (answer.reduces, answer.n_components) == (False, 300)


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "Give one of"), ({"margin": 0}, "margin must be"), ({"n_components": 9}, "says nothing")],
)
def test_bad_questions_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        plan.margin(1000, **options)

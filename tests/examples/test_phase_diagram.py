def test_success_begins_at_the_statistical_dimension(example):
    # The transition is about sqrt(32) wide, and the mean is over five thresholds.
    assert abs(example("phase_diagram")["mean_excess_over_theory"]) < 4

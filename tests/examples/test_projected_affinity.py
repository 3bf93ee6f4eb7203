def test_the_estimate_holds_when_k_is_well_above_the_dimensions(example):
    findings = example("projected_affinity")
    assert findings["by_dimensions"][5, 10] < 0.03
    assert findings["by_size"][200, 100] < findings["by_size"][40, 20] < 0.15

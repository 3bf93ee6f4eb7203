def test_errors_fall_as_the_distances_come_back(example):
    findings = example("compressed_clustering")["made-up rows"]
    assert findings["ratios"][0] < 0.5 < 0.85 < findings["ratios"][1]
    for few, many in findings["errors"].values():
        assert many <= 4 < few

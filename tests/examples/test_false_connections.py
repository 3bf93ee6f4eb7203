def test_false_connections_need_few_dimensions_or_high_affinity(example):
    findings = example("false_connections")
    for method in ("SSC", "TSC"):
        few, many = findings[method][0]
        assert many < 1 < few
        assert findings[method][0.8][1] > many

def test_message_passing_is_exact_below_what_plain_l1_needs(example):
    findings = example("megapixel")
    assert findings["measurements"] < findings["l1_needs"]
    assert findings["relative_error"] < 1e-6

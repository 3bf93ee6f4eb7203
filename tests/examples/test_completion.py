def test_a_spread_matrix_needs_fewer_entries_than_a_coherent_one(example):
    findings = example("completion")
    assert findings["coherence"][0] < 2 < 10 < findings["coherence"][1]
    spread, coherent = findings["least_share_that_mostly_works"]
    assert spread == 0.7 < coherent

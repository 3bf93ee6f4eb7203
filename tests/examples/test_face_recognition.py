def test_a_random_map_catches_up_with_pca(example):
    findings = example("face_recognition")
    assert findings["PCA"][0] < findings["random"][0]
    assert max(findings["PCA"][1], findings["random"][1]) < 2

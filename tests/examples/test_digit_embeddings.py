def test_tsne_keeps_neighbours_better_than_lle(example):
    found = example("digit_embeddings")
    assert found["tsne"]["trustworthiness"] > max(0.97, found["lle"]["trustworthiness"])
    assert found["tsne"]["nearest_is_same_digit"] > 0.9

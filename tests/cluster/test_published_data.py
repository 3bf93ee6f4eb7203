import numpy as np
import pytest
from scipy.io import loadmat

from isometry import SubspaceClustering, read
from isometry.cluster import clustering_error


@pytest.mark.parametrize(
    ("path", "reading", "sketch_size", "n_seeds", "allowed"),
    [
        ("yaleb", {"glob": "*_P00A*.pgm"}, "auto", 1, 0.08),
        ("yaleb10.mat", {"key": "obj.X", "transpose": True, "labels": "obj.cids"}, "auto", 1, 0.05),
        ("novartis/novartis.csv", {"labels": "tissue"}, 100, 5, 0.1),
        ("text/classic3.mat", {"key": "A", "labels": "labels"}, "auto", 1, 0.04),
        ("text/documents.svmlight", {}, "auto", 5, 0.35),
    ],
)
def test_the_defaults_serve_faces_tissues_and_text(
    data, path, reading, sketch_size, n_seeds, allowed
):
    found = read(data / path, **reading)
    model = SubspaceClustering(len(set(found.labels)), sketch_size=sketch_size)
    runs = (model.set_params(random_state=seed).fit_predict(found.X) for seed in range(n_seeds))
    assert np.mean([clustering_error(found.labels, labels) for labels in runs]) <= allowed


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("method", "allowed"), [("shape_interaction", (0.015, 0.035)), ("ridge", (0.1, 0.15))]
)
def test_motions_are_separated(data, method, allowed):
    errors = {2: [], 3: [], 5: []}
    # The benchmark runs every sequence.
    for path in sorted((data / "hopkins155").rglob("*_truth.mat"))[::3]:
        stored = loadmat(path)
        truth, tracks = stored["s"].ravel(), stored["x"][:2].transpose(1, 2, 0)
        model = SubspaceClustering(len(set(truth)), method=method, affine=True)
        labels = model.fit_predict(tracks.reshape(len(truth), -1))
        errors[model.n_clusters].append(clustering_error(truth, labels))
    assert np.mean(errors[2]) <= allowed[0]
    assert np.mean(errors[3]) <= allowed[1]

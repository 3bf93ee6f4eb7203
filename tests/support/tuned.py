from isometry.projection._fitting.tuning import TUNED


def tune(monkeypatch, **settings):
    """Change settings of the fit for one test, so that small inputs take the way of large ones."""
    for name, value in settings.items():
        assert hasattr(TUNED, name)
        monkeypatch.setitem(vars(TUNED), name, value)

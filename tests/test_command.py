"""python -m ordlit prints the ledger, and fails when the library stops reproducing it."""

import numpy as np

from ordlit.__main__ import main
from ordlit.papers import means


def test_all_prints_every_status(capsys):
    assert main(["--all"]) == 0
    assert "Table 2, non-parametric p, known" in capsys.readouterr().out


def test_a_wrong_estimator_fails_the_command(monkeypatch, capsys):
    monkeypatch.setattr(means, "project", lambda y, w, poset: np.sort(y, axis=-1))
    assert main([]) == 1
    assert "FAILED" in capsys.readouterr().err

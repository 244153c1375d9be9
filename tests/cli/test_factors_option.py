def test_factors_reach_the_model(run, y):
    assert "Hidden drivers: factor 0 (" in run("fit", "y.csv", "--factors", 1).out
    assert "Hidden drivers: none" in run("fit", "y.csv", "--factors", "auto").out


def test_factors_that_cannot_be_used_are_refused(run, y):
    assert "at least 0, or auto" in run("fit", "y.csv", "--factors", "many").err
    refused = run("fit", "y.csv", "--factors", 1, "--estimator", "ridge")
    assert "clvar or scvar" in refused.err

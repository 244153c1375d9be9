"""The few things that tests ask of a model beyond its public names."""

from clvar._estimators.base import recipe_of, result_of
from clvar._summary.leaders import Leaders


def refit(model, design, anew=False):
    """The weights of ``design``, at the values that the fit chose."""
    fit = result_of(model)
    solution = fit.solution.choosing_anew() if anew else fit.solution
    return fit.method.refit(solution, design)


def method_class(model):
    return type(recipe_of(model, list("abcd")).method)


def driver_lines(model):
    return Leaders.of(result_of(model), may_check=False).driver_lines

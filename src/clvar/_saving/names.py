"""The estimators and fitted attributes that a file can hold, by their names in it.

The keys are the format's, and stay when a class or an attribute is renamed.
"""

from typing import NamedTuple

from clvar._estimators.ar import AR
from clvar._estimators.auto import AutoVAR
from clvar._estimators.base import BaseVAR
from clvar._estimators.clustered import CLVAR, SCVAR
from clvar._estimators.lasso import GroupLassoVAR, LassoVAR
from clvar._estimators.minnesota import MinnesotaVAR
from clvar._estimators.ridge import RidgeVAR


class Saved(NamedTuple):
    cls: type[BaseVAR]
    attributes: dict[str, str]  # by their keys in a file


# Keys that a fitted model may lack.
OPTIONAL = {"error_variances"}

_EVERY = {"parameters_at_fit": "_parameters_at_fit", "error_variances": "_variances"}
_TUNED = _EVERY | {"cv_results_": "cv_results_"}
_PENALISED = _TUNED | {"lam_": "lam_"}
_MINNESOTA = _TUNED | {
    "lam_own_": "lam_own_",
    "lam_other_": "lam_other_",
    "lag_decay_": "lag_decay_",
}
_CLUSTERED = _PENALISED | {
    "kappa_": "kappa_",
    "rank_": "rank_",
    "lag_decay_": "lag_decay_",
    "prototypes_": "prototypes_",
    "memberships_": "memberships_",
    "objective_path_": "objective_path_",
    "objective_": "objective_",
    "n_iter_": "n_iter_",
    "leaders_": "leaders_",
    "labels_": "labels_",
}
_BLEND = _EVERY | {"estimators_": "estimators_", "weights_": "weights_"}

ESTIMATORS = {
    "AR": Saved(AR, _EVERY),
    "AutoVAR": Saved(AutoVAR, _BLEND),
    "CLVAR": Saved(CLVAR, _CLUSTERED),
    "GroupLassoVAR": Saved(GroupLassoVAR, _PENALISED),
    "LassoVAR": Saved(LassoVAR, _PENALISED),
    "MinnesotaVAR": Saved(MinnesotaVAR, _MINNESOTA),
    "RidgeVAR": Saved(RidgeVAR, _PENALISED),
    "SCVAR": Saved(SCVAR, _CLUSTERED),
}

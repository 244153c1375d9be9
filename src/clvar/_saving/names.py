"""The estimators and fitted attributes that a file can hold, by their names in it.

The keys are the format's, and stay when an attribute is renamed.
"""

# Keys that a fitted model may lack.
OPTIONAL = {"selection_optimism", "factors", "warnings"}

_EVERY = {
    "parameters_at_fit": "_parameters_at_fit",
    "calibration": "_calibrated",
    "warnings": "_warnings_at_fit",
}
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
    "prototypes_": "_prototypes",
    "memberships_": "_memberships",
    "selection_optimism": "_optimism",
    "factors": "_factor_model",
    "objective_path_": "objective_path_",
    "objective_": "objective_",
    "n_iter_": "n_iter_",
    "leaders_": "leaders_",
    "labels_": "labels_",
}
_BLEND = _EVERY | {"estimators_": "estimators_", "weights_": "weights_"}

ATTRIBUTES = {
    "AR": _EVERY,
    "AutoVAR": _BLEND,
    "CLVAR": _CLUSTERED,
    "GroupLassoVAR": _PENALISED,
    "LassoVAR": _PENALISED,
    "MinnesotaVAR": _MINNESOTA,
    "RidgeVAR": _PENALISED,
    "SCVAR": _CLUSTERED,
}

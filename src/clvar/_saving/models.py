"""Estimators and their training data, as the sections of a manifest."""

from dataclasses import replace
from typing import Any

import clvar
from clvar._data.sample import Sample
from clvar._data.scaling import Scaling
from clvar._data.table import Table
from clvar._estimators.base import BaseVAR
from clvar._process.fitted import FittedProcess
from clvar._saving.archive import Contents, Writer, require_known
from clvar._saving.names import ESTIMATORS, OPTIONAL
from clvar._saving.values import Decoder, Encoder, Fields, checked_floats
from clvar._weights import SparsePlusLowRank

_NAMES = {saved.cls: name for name, saved in ESTIMATORS.items()}


class ModelEncoder(Encoder):
    """Also encodes estimators. A blend and its parts share one copy of the data."""

    def __init__(self, writer: Writer) -> None:
        super().__init__(writer)
        self._samples: list[Sample] = []

    def manifest(self, model: BaseVAR) -> Fields:
        self._samples.append(model._sample)
        encoded = self.encode(model)
        data = [self._section(_split_sample(each), "data") for each in self._samples]
        return {"written_by": clvar.__version__, "model": encoded, "data": data}

    def encode(self, value: Any) -> Any:
        if not isinstance(value, BaseVAR):
            return super().encode(value)
        if type(value) not in _NAMES:
            raise TypeError(
                "Only clvar's own estimators can be saved, not "
                f"{type(value).__name__}. Use pickle."
            )
        name, parameters = _NAMES[type(value)], self._parameters(value)
        encoded: Fields = {"type": "estimator", "name": name, "parameters": parameters}
        if value.__sklearn_is_fitted__():
            if value._sample not in self._samples:
                self._samples.append(value._sample)
            encoded |= {
                "data": self._samples.index(value._sample),
                "weights": self.encode(value._weights),
                "exog_weights": self.encode(value._process.exog_weights),
                "state": self._section(_state(value), "attribute"),
            }
        return encoded

    def _parameters(self, model: BaseVAR) -> Fields:
        # A file also holds the values that shaped the fit, which only a fit replaces.
        at_fit = getattr(model, "_parameters_at_fit", {})
        encoded: Fields = {}
        for name, value in model.get_params(deep=False).items():
            then = "fit and save" if name in at_fit else "save"
            advice = f" Replace it with set_params, and {then} again."
            encoded |= self._section({name: value}, "parameter", advice)
        return encoded

    def _section(self, fields: Fields, what: str, advice: str = "") -> Fields:
        encoded = {}
        for name, value in fields.items():
            try:
                encoded[name] = self.encode(value)
            except TypeError as error:
                raise TypeError(
                    f"Cannot save the {what} {name}: {error}.{advice}"
                ) from None
        return encoded


class ModelDecoder(Decoder):
    """Rebuilds estimators, and checks that their parts fit together."""

    def __init__(self, contents: Contents) -> None:
        super().__init__(contents)
        data = contents.manifest["data"]
        self._samples = [_join_sample(self.decode(each)) for each in data]

    def model(self) -> BaseVAR:
        model = self.decode(self._contents.manifest["model"])
        if not model.__sklearn_is_fitted__():
            raise ValueError("it holds no fitted model")
        return model

    def decode(self, item: Any) -> Any:
        if not isinstance(item, dict) or item.get("type") != "estimator":
            return super().decode(item)
        require_known("estimator", [item["name"]], ESTIMATORS)
        cls, attributes = ESTIMATORS[item["name"]]
        require_known("parameter", item["parameters"], cls().get_params(deep=False))
        model = cls(**self.decode(item["parameters"]))
        if "data" in item:
            if absent := sorted(attributes.keys() - OPTIONAL - {*item["state"]}):
                raise ValueError(f"{item['name']} lacks {', '.join(absent)}")
            require_known("attribute", item["state"], attributes)
            for key, value in self.decode(item["state"]).items():
                setattr(model, attributes[key], value)
            model._fitted = self._process(item)
            model._name_series(model._sample)
        return model

    def _process(self, item: Fields) -> FittedProcess:
        sample = self._samples[item["data"]]
        n_series = len(sample.table.columns)
        weights = checked_floats(
            self.decode(item["weights"]), n_series, n_series * sample.lags
        )
        exog_weights = self.decode(item["exog_weights"])
        if sample.exog is not None or exog_weights is not None:
            n_exog = 0 if sample.exog is None else len(sample.exog.table.columns)
            checked_floats(exog_weights, n_series, 1 + n_exog)
        return FittedProcess(sample, SparsePlusLowRank.of(weights), exog_weights)


def _state(model: BaseVAR) -> Fields:
    attributes = ESTIMATORS[_NAMES[type(model)]].attributes
    return {
        key: getattr(model, name)
        for key, name in attributes.items()
        if key not in OPTIONAL or hasattr(model, name)
    }


def _split_sample(sample: Sample) -> Fields:
    exog = sample.exog
    return {
        "lags": sample.lags,
        "standardize": sample.scaling.standardize,
        "missing": sample.history.missing,
        "transforms": sample.transforms.each if sample.transforms.groups else None,
        "y": _split_table(sample.table, sample.scaling),
        "exog": exog and _split_table(exog.table, exog.scaling),
    }


def _join_sample(fields: Fields) -> Sample:
    y, exog = fields["y"], fields["exog"]
    sample = Sample.read(
        _join_table(y),
        None if exog is None else _join_table(exog),
        lags=fields["lags"],
        standardize=fields["standardize"],
        missing=fields["missing"],
        transforms=fields["transforms"],
    )
    # The weights go with the saved scaling, whatever this machine's rounding.
    outside = sample.exog
    if outside is not None:
        outside = replace(outside, scaling=_join_scaling(exog, outside.scaling))
    return replace(sample, scaling=_join_scaling(y, sample.scaling), exog=outside)


def _split_table(table: Table, scaling: Scaling) -> Fields:
    return {
        "values": table.values,
        "columns": table.columns,
        "index": table.index,
        "kind": table.kind,
        "date_column": table.date_column,
        "row_labels": table.row_labels,
        "whole_days": table.whole_days,
        "mean": scaling.mean,
        "std": scaling.spread,
    }


def _join_table(fields: Fields) -> Table:
    columns, index, labels = fields["columns"], fields["index"], fields["row_labels"]
    if labels is not None and len(labels) != len(index):
        raise ValueError("the rows and their labels differ in size")
    return Table(
        values=checked_floats(fields["values"], len(index), len(columns)),
        columns=columns,
        index=index,
        kind=fields["kind"],
        date_column=fields["date_column"],
        row_labels=labels,
        whole_days=fields["whole_days"],
    )


def _join_scaling(fields: Fields, like: Scaling) -> Scaling:
    mean, spread = (
        checked_floats(fields[key], len(like.mean)) for key in ("mean", "std")
    )
    return replace(like, mean=mean, spread=spread)

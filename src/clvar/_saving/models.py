"""Estimators, as the sections of a manifest. A file names them as `clvar` does."""

from typing import Any

import clvar
from clvar._data.sample import Sample
from clvar._process.fitted import FittedProcess
from clvar._process.intervals import KNOTS, Calibration
from clvar._saving.archive import Contents, Writer, require_known
from clvar._saving.names import ATTRIBUTES, OPTIONAL
from clvar._saving.samples import join_sample, split_sample
from clvar._saving.values import Decoder, Encoder, Fields, checked_floats
from clvar._weights import SparsePlusLowRank


class ModelEncoder(Encoder):
    """Also encodes estimators. A blend and its parts share one copy of the data."""

    def __init__(self, writer: Writer) -> None:
        super().__init__(writer)
        self._samples: list[Sample] = []

    def manifest(self, model: Any) -> Fields:
        self._samples.append(model._sample)
        encoded = self.encode(model)
        data = [self._section(split_sample(each), "data") for each in self._samples]
        return {"written_by": clvar.__version__, "model": encoded, "data": data}

    def encode(self, value: Any) -> Any:
        if not _is_estimator(value):
            return super().encode(value)
        name = type(value).__name__
        if name not in ATTRIBUTES or getattr(clvar, name) is not type(value):
            raise TypeError(
                f"Only clvar's own estimators can be saved, not {name}. Use pickle."
            )
        parameters = self._parameters(value)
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

    def _parameters(self, model: Any) -> Fields:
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
        self._samples = [join_sample(self.decode(each)) for each in data]

    def model(self) -> Any:
        model = self.decode(self._contents.manifest["model"])
        if not model.__sklearn_is_fitted__():
            raise ValueError("it holds no fitted model")
        return model

    def decode(self, item: Any) -> Any:
        if not isinstance(item, dict) or item.get("type") != "estimator":
            return super().decode(item)
        require_known("estimator", [item["name"]], ATTRIBUTES)
        cls, attributes = getattr(clvar, item["name"]), ATTRIBUTES[item["name"]]
        require_known("parameter", item["parameters"], cls().get_params(deep=False))
        model = cls(**self.decode(item["parameters"]))
        if "data" in item:
            if absent := sorted(attributes.keys() - OPTIONAL - {*item["state"]}):
                raise ValueError(f"{item['name']} lacks {', '.join(absent)}")
            require_known("attribute", item["state"], attributes)
            process, state = self._process(item), self.decode(item["state"])
            if (calibration := state["calibration"]) is not None:
                state["calibration"] = _join_calibration(calibration, process.n_series)
            model._take_sample(process.sample)
            for key, value in state.items():
                setattr(model, attributes[key], value)
            model._fitted = process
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


def _is_estimator(value: Any) -> bool:
    return hasattr(type(value), "_fit_design")


def _state(model: Any) -> Fields:
    attributes = ATTRIBUTES[type(model).__name__]
    state = {
        key: getattr(model, name)
        for key, name in attributes.items()
        if key not in OPTIONAL or name in vars(model)
    }
    calibration = state["calibration"]
    return state | {"calibration": calibration and calibration._asdict()}


def _join_calibration(fields: Fields, n_series: int) -> Calibration:
    variances, tails = fields["variances"], fields["tails"]
    horizons = max(len(variances), 1)
    if tails is not None:
        checked_floats(tails, horizons, len(KNOTS))
    return Calibration(checked_floats(variances, horizons, n_series), tails)

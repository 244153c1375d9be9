from clvar._typing import Floats

def autoregress(
    series: Floats, errors: Floats, residuals: Floats, adf_statistic: Floats
) -> None: ...

"""tigramite's PCMCI with partial correlations, called as its tutorial does.

tigramite is under the GPL, so this file runs in an environment of its own:

    python pcmci.py QUESTION.npz ANSWER.npz
"""

import sys
import time

import numpy as np


def p_values(values, lags):
    """(K, K) p-values, ``[target, source]``, by Bonferroni's rule over the lags."""
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    began = time.process_time()
    method = PCMCI(DataFrame(values), ParCorr())
    by_lag = method.run_pcmci(tau_min=1, tau_max=lags, pc_alpha=0.05)["p_matrix"]
    return lags * by_lag[:, :, 1:].min(axis=2).T, time.process_time() - began


if __name__ == "__main__":
    with np.load(sys.argv[1]) as asked:
        p, seconds = p_values(asked["values"], int(asked["lags"]))
    np.savez(sys.argv[2], p=p, seconds=seconds)

"""Chronos-2, a pretrained network, given all the series of a window together.

This file runs in an environment of its own, which has PyTorch. The first run downloads
the model from huggingface.co.

    python chronos2.py QUESTION.npz ANSWER.npz
"""

import sys
import time

import numpy as np

REQUIREMENTS = ("chronos-forecasting==3.0.0", "torch==2.13.0")


def load():
    import torch
    from chronos import Chronos2Pipeline

    # Large matrix products then run in bfloat16, where the processor has it.
    torch.set_float32_matmul_precision("medium")
    return Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")


def forecast(pipeline, context, horizon, levels):
    """(horizon, series, levels) quantiles, and the CPU seconds that they took."""
    began = time.process_time()
    (quantiles,), _ = pipeline.predict_quantiles([context.T], horizon, levels)
    return quantiles.numpy().swapaxes(0, 1), time.process_time() - began


if __name__ == "__main__":
    pipeline, answers = load(), {}
    with np.load(sys.argv[1]) as asked:
        levels = asked["levels"].tolist()
        # The first call sets PyTorch up, which is no part of a forecast's time.
        forecast(pipeline, asked["context0"][:, :1], 1, levels)
        for n, horizon in enumerate(asked["horizons"].tolist()):
            answer = forecast(pipeline, asked[f"context{n}"], horizon, levels)
            answers[f"quantiles{n}"], answers[f"seconds{n}"] = answer
    np.savez(sys.argv[2], **answers)

"""The engine `screened` outside `solve`, where no search loop checks the outcome: each new best is checked at once."""

import logging
import threading

import numpy as np

from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.backends.verdicts import Verdicts
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_KW, summed_violation

_GAIN = 1e-3  # a new best is checked once it has gained this share on the one checked last
_LOCK = threading.Lock()


class SpotChecks:
    def __init__(self) -> None:
        self._checked = (np.inf, np.inf)  # the violation and the loss

    def correction(self, model: FastModel, opened: Array, figures: Array) -> FastModel | None:
        if not len(opened):
            return None
        violation = summed_violation(figures)
        row = np.lexsort((figures[:, LOSS_KW], violation))[0]
        with _LOCK:
            if (violation[row] * (1 + _GAIN), figures[row, LOSS_KW] * (1 + _GAIN)) >= self._checked:
                return None
            self._checked = (violation[row], figures[row, LOSS_KW])
            verdicts = Verdicts(model.question, model.reference)
            verdicts.check(opened[row][None])
            better = model.corrected(verdicts)
        if better is not None:
            logging.getLogger(__name__).warning(" ".join(better.notes()))
        return better

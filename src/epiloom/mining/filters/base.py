from typing import Any

import pandas as pd

from epiloom.mining.estimator import Transformer


class Filter(Transformer):
    def fit(self, X: pd.DataFrame, y: Any = None) -> Filter:
        raise NotImplementedError

    def transform(self, X: pd.DataFrame) -> pd.DataFrame:
        self._require_fitted()
        frame = self._frame(X)
        # In the fitted order, since `set_output` names the columns by their positions.
        order = dict.fromkeys([*(one.name for one in self.attributes_ if one.name in frame), *frame])
        return self._apply(frame[list(order)].copy())

    def _apply(self, frame: pd.DataFrame) -> pd.DataFrame:
        raise NotImplementedError

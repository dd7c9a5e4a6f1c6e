"""A workbook from `pandapower.to_excel`. Its cells can hold JSON, so it gets the checks of that format."""

from pathlib import Path

import pandapower as pp
from pandapower.io_utils import from_dict_of_dfs

from dnr_pymoo.backends.pandapower.readers.pandapower_json import STATES, check, decoding, guarded, refuse_blank_states
from dnr_pymoo.common.spreadsheets.sheets import Workbook


def is_pandapower_workbook(workbook: Workbook) -> bool:
    return {"bus", "dtypes"} <= set(workbook.titles)


def read_excel(path: Path, workbook: Workbook) -> pp.pandapowerNet:
    frames = workbook.frames()
    with guarded(path):
        for name, frame in frames.items():
            check(frame.select_dtypes(exclude="number").to_numpy().ravel().tolist())
            for column in frame.columns.intersection(STATES):
                refuse_blank_states(name, column, frame.index[~frame[column].isin([True, False])].tolist())
    with decoding(path):
        net = from_dict_of_dfs(frames)
        pp.convert_format(net)
    return net

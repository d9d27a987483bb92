"""Which kind of table a file is, by its content."""

import re
from pathlib import Path

from lgp_ros._errors import LgpError
from lgp_ros.recordings._log import Progress, silent
from lgp_ros.recordings._text import readable
from lgp_ros.recordings.tables._arrays import Arrays
from lgp_ros.recordings.tables._delimited import Delimited
from lgp_ros.recordings.tables._formats import hdf5_arrays, matlab_arrays, numpy_arrays, parquet_arrays
from lgp_ros.recordings.tables._joint_rows import JointRows

_LOADERS = {
    rb"\x93NUMPY|PK.*\.npy": numpy_arrays,
    rb"(.{512})?\x89HDF\r\n": hdf5_arrays,
    rb"MATLAB .{119}(IM|MI)": matlab_arrays,
    rb"PAR1": parquet_arrays,
}
_OTHER_FORMATS = {
    rb"ULog\x01\x12\x35": "a PX4 ULog file. Convert it to CSV with ulog2csv, from 'pip install pyulog'",
    rb"\xa3\x95\x80": "an ArduPilot log. Convert it with pymavlink's 'mavlogdump.py --format csv'",
    rb"WPILOG\0": "a WPILib data log. Export it as CSV with AdvantageScope or the DataLogTool",
    rb"TDSm": "a LabVIEW TDMS file. Convert it to CSV with npTDMS's as_dataframe()",
    rb"(MDF {5}|UnFinMF )\d": "an ASAM MDF file. Export it as CSV with asammdf",
    rb"ARROW1\0": "an Arrow or Feather file. Save it as Parquet with pandas or pyarrow",
    rb"\x80[\x02-\x05]|PK.*data\.pkl": "a pickle, which may run code. Save its arrays with numpy.savez",
    rb"SQLite format 3\0": "an SQLite database. Name a bag's file .db3, or export a table as CSV",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a spreadsheet or an archive. Save it as CSV",
}


def is_lerobot(path: Path) -> bool:
    return (path / "meta" / "info.json").is_file()


def open_table(path: Path, progress: Progress = silent) -> JointRows:
    if is_lerobot(path):
        return JointRows(Arrays(path, parquet_arrays))
    with readable(path), path.open("rb") as file:
        start = file.read(520)
    load = next((load for mark, load in _LOADERS.items() if re.match(mark, start, re.DOTALL)), None)
    if load := load or (matlab_arrays if path.suffix == ".mat" and 0 in start else None):
        return JointRows(Arrays(path, load))
    for mark, kind in _OTHER_FORMATS.items():
        if re.match(mark, start, re.DOTALL):
            raise LgpError(f"{path} is {kind}.")
    return JointRows(Delimited(path, progress))

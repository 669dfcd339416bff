"""A Parquet file, such as a run's snapshots, as a data frame."""

from pathlib import Path
from typing import Any

from abm.errors import InputError
from abm.tables.text import check_size


def is_parquet(path: Path) -> bool:
    return path.suffix.lower() == ".parquet"


def read_parquet(path: Path) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as stream, pq.ParquetFile(stream) as file:
            check_size(file.metadata.num_rows * file.metadata.num_columns)
            return file.read(use_threads=False).to_pandas(integer_object_nulls=True)
    except (OSError, pa.ArrowException) as error:
        if reason := getattr(error, "strerror", None):
            raise InputError(f"cannot read the file ({reason}). Check the path.") from None
        raise InputError("this is not a whole Parquet file. Save it again, or as CSV.") from None

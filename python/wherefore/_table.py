"""The base class of tabular results, and its conversions to pandas, Polars and Arrow."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime, timedelta, timezone
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow

Cells: TypeAlias = list[list[Any]]
"""The cells of a table from the native module, by column and then by row."""

SHOWN = 40
EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
TYPES: dict[str, type] = {"text": str, "integer": int, "flag": bool, "time": datetime}


def table_arguments(
    schema: dict[str, Any], cells: Callable[[], Cells]
) -> tuple[dict[str, type], int, Callable[[], dict[str, list[Any]]]]:
    """Turns a native result into the arguments of `Table`. `cells` is called on first use."""
    types = {name: TYPES[kind] for name, kind in schema["columns"]}

    def fetch() -> dict[str, list[Any]]:
        columns = dict(zip(types, cells(), strict=True))
        for name, kind in types.items():
            if kind is datetime:
                columns[name] = [
                    None if micros is None else EPOCH + timedelta(microseconds=micros)
                    for micros in columns[name]
                ]
        return columns

    return types, schema["count"], fetch


class Table:
    """Rows of results. Iterate to get each row as a `dict`, or call a `to_` method."""

    def __init__(
        self, types: Mapping[str, type], count: int, fetch: Callable[[], dict[str, list[Any]]]
    ) -> None:
        self._types, self._count, self._fetch = types, count, fetch

    @cached_property
    def _columns(self) -> dict[str, list[Any]]:
        return self._fetch()

    @property
    def columns(self) -> list[str]:
        return list(self._types)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for cells in zip(*self._columns.values(), strict=True):
            yield dict(zip(self._columns, cells, strict=True))

    def to_pandas(self) -> pandas.DataFrame:
        import pandas

        kinds = {str: "string", int: "int64", bool: "boolean", datetime: "datetime64[us, UTC]"}
        return pandas.DataFrame(
            {
                name: pandas.Series(self._columns[name], dtype=kinds[kind])
                for name, kind in self._types.items()
            }
        )

    def to_polars(self) -> polars.DataFrame:
        import polars

        schema: dict[str, Any] = {
            name: polars.Datetime("us", "UTC") if kind is datetime else kind
            for name, kind in self._types.items()
        }
        return polars.DataFrame(self._columns, schema=schema)

    def to_arrow(self) -> pyarrow.Table:
        import pyarrow

        kinds = {
            str: pyarrow.string(),
            int: pyarrow.int64(),
            bool: pyarrow.bool_(),
            datetime: pyarrow.timestamp("us", "UTC"),
        }
        schema = pyarrow.schema((name, kinds[kind]) for name, kind in self._types.items())
        return pyarrow.table(self._columns, schema=schema)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} rows of {', '.join(self.columns)}>"

    def _repr_html_(self) -> str:
        def line(tag: str, cells: list[object]) -> str:
            marked = "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in cells)
            return f"<tr>{marked}</tr>"

        rows = "".join(line("td", list(row.values())) for row in islice(self, SHOWN))
        return f"<table>{line('th', [*self.columns])}{rows}</table><p>{len(self):,} rows</p>"

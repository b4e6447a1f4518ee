"""Rows of results, for whichever library of tables the caller has."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow

SHOWN = 40


class Table:
    """Iterate over it for a `dict` a row, or turn it into a pandas, Polars or Arrow table."""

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

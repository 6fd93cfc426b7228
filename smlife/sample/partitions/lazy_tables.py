"""Dask's own collections, for results that Dask alone would refuse to write to Parquet."""

from os import PathLike

import dask.dataframe as dd


class LazyTable(dd.DataFrame):
    def to_parquet(self, path: str | PathLike[str], **options: object) -> object:
        """The columns' labels, which are times or probabilities, are written as text."""
        names = [str(label) for label in self.columns]
        named = self.map_partitions(type(self._meta).set_axis, names, axis=1)
        return named.to_parquet(path, **options)


class LazyColumn(dd.Series):
    def to_parquet(self, path: str | PathLike[str], **options: object) -> object:
        """As a table of one column."""
        return self.to_frame(str(self.name)).to_parquet(path, **options)

"""Rows that stay in the partitions of a Dask frame, and are only ever reduced or sampled."""

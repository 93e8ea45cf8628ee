"""The binned engine on rows that come in pieces.

Each pass maps a pure function over the pieces and adds up the results: ``survey`` finds the levels
and a sample, and ``passes`` fills the tables and measures the curves. ``batches`` runs those in a
loop, and ``acefit.dask`` on a cluster.
"""

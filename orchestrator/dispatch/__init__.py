"""All the Dask: clusters, attempts, and their recovery.

An attempt is identified by its folder, and asking for one twice runs it once: whoever comes second
waits for the first one's outcome. Recovery after any crash is therefore to ask again.
"""

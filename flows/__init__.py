"""The order of the steps, the Prefect and Dask runtimes, and the command line. Only the command line is public."""

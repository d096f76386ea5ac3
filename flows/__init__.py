"""The order of the steps, the Prefect and Dask runtimes, and the command line. It and `scheduled` are public."""

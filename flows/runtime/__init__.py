"""What the flow runs on: Prefect's server and tasks, the Dask cluster, fan-out and signals."""

"""The steps of an assessment, as plain functions over Parquet. All of it is private: the command line is the API."""

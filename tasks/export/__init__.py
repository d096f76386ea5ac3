"""Export: write every result file, and publish them together. One piece is one Parquet or CSV file.

Reads the tables of every earlier stage, and the last results if they are to be compared.
Writes the files of `RESULT_FILES`. Workers write the tables. The command writes the workbook, the report and the
manifest, and the small tables of changes and of rows that are set aside.
"""

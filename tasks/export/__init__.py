"""Export: write every result file, and publish them together. One piece is one file.

Reads the tables of every earlier stage, and the last results if they are to be compared.
Writes the files of `RESULT_FILES`. Workers write the tables, the workbook, the dig sheets and their blank results. The
command writes the report, the maps, the manifest, and the small tables of changes and of rows that are set aside.
"""

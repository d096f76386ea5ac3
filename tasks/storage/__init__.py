"""All that passes between stages, and where it is kept.

| Module | Holds |
|---|---|
| `schema`, `tables`, `result_tables` | Every table's columns, which are checked where it is written |
| `network`, `records` | The small records that one stage hands to the next |
| `pieces` | What one worker does at a time, and the key under which it is kept |
| `store`, `parquet`, `csv_files` | The working folder, which workers share, and the file formats |
| `result_files`, `results_folder`, `manifest` | The results folder, and the name of each file in it |
"""

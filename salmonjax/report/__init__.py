"""What a command leaves behind: CSV files, `run.json` and one self-contained HTML report."""

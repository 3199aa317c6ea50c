"""The general routine that fits a material to any experiment. Start reading at `driver.py`."""

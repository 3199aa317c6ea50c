"""From a file to the records in it, in five steps.

1. `formats.py` turns the bytes into *sheets*, which are lines of text. A text file is one sheet.
2. `tables.py` finds the *tables* of numbers on a sheet, with a *label* for each column, such as
   "Force (N)". It sets titles, comments and totals aside.
3. The experiment's *schema* (`schema.py`) chooses a column for each *role*. A role is a quantity
   that the experiment needs, such as "displacement" or "force".
4. `specimens.py` cuts those columns into *parts*, each of which is one continuous curve. A specimen
   has one part, or several if its approach and its retraction are listed separately.
5. The schema converts a specimen's columns to SI, makes compression positive and builds the record.
   `curves.py` has the schema of a particle, and `press.py` that of a tablet.

The reader follows what a file says, and does not guess. Where a file can be read in two ways, it
raises a ValueError that names the keyword which decides. A lesser uncertainty is called a *doubt*,
and gives a warning.
"""

"""The cleaning of recorded signals, which particles and tablets share. It needs only NumPy.

A row is one sample of a record, and a reversal is a row at which a signal changes direction. The
files speak of a displacement and a force. For a powder, the relative density takes the place of the
first, and the axial stress that of the second.

- `noise` measures a signal's noise, which may have been through a filter, or include hum.
- `spikes` finds stray rows, and `faults` recognises records that are sorted or saturated.
- `smoothing` takes noise out of a signal, and divides a long record into groups to be averaged.
- `holds` finds pauses in a `trace`, and `joining` says how to join the record up after one.
"""

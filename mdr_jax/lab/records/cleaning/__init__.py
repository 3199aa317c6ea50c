"""The cleaning of records, which particles and tablets share. Start at `clean.py`.

The files speak of a displacement and a force. For a powder, the relative density takes the place of
the first, and the axial stress that of the second. A *reversal* is a row at which a signal changes
direction. Unless a reason is given, the detectors' thresholds are empirical limits.
"""

"""Finding and removing the events of a test that the model cannot describe.

- A break is a fracture of the particle. Only the rows before it are fitted.
- A hold is a pause at a fixed displacement or force, in which the particle relaxes or creeps.
- A pop-in is a small jump in displacement or dip in force, after which loading continues.

Start reading at `cleaning.py`. The detectors are in `drops.py`, `jumps.py` and `signals/holds.py`,
and `edits.py` decides what to do about their findings. Unless a reason is given, the detectors'
thresholds are empirical limits.
"""

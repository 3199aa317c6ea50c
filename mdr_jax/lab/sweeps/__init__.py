"""Parameter sweeps: many simulations at once, in bounded memory, on all available devices.

A point is one combination of the values that are varied. Points are computed and stored in blocks
of equal size. An output is either a summary, which is one number for each point, or a history,
which has a value for each load step. A sensitivity is the derivative of an output with respect to a
parameter. A store is a folder that holds the results in the Zarr format. `docs/guides/sweeps.md`
describes all of these for users.

- `sweep` is the public function, and `space` makes its points.
- `simulation`, `particle`, `powder` and `packing` compute one point, and `execution` runs a block.
- `outputs` names the outputs, and `powder_options` handles the keywords for a powder.
- `results` keeps the results in memory and writes them as CSV, and `store` keeps them on disk.
- `identity` and `integrity` decide whether a store can be resumed, and which blocks it still needs.
"""

id: hrisotfs_phase_sink
label: HRIS Phase Sink
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: path
  label: File
  dtype: file_save
  default: phases.npy
inputs:
- label: phases
  domain: stream
  dtype: float
  vlen: ${ scenario.elements }
asserts:
- ${ path.lower().endswith(('.npy', '.csv')) }
templates:
  imports: import gr_hrisotfs.blocks
  make: gr_hrisotfs.blocks.PhaseSink(scenario=${scenario}, path=${path})
documentation: |
  Saves the surface's phases, with a row for each block.

  Parameters
  Scenario: the id of an HRIS Scenario block.
  File: it must end in .npy or .csv.

  Inputs
  phases: one vector of radians for each block. Element (x, y) is at x * Elements Y + y.
file_format: 1

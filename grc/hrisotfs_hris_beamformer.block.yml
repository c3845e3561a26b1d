id: hrisotfs_hris_beamformer
label: HRIS Beamformer
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
- id: method
  label: Beamformer
  dtype: string
  default: paper
  options:
  - paper
  - random
inputs:
- label: paths
  domain: stream
  dtype: float
  vlen: 96
outputs:
- label: phases
  domain: stream
  dtype: float
  vlen: ${ scenario.elements }
templates:
  imports: import gr_hrisotfs.blocks
  make: |-
    gr_hrisotfs.blocks.HrisBeamformer(
        waveform=${waveform},
        scenario=${scenario},
        method=${method})
documentation: |
  Sets the surface's phases for each block, from the estimated paths and the position of the
  base station.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  Scenario: the id of an HRIS Scenario block.
  Beamformer: paper adds a beam for each path, weighted by its gain. random is the baseline,
      drawn once a frame.

  Inputs
  paths: one vector for each block: 16 paths of delay, Doppler (Hz), u, v, and the real and
      imaginary gain. Unused paths are zero.

  Outputs
  phases: one vector of radians for each block. Element (x, y) is at x * Elements Y + y.
file_format: 1

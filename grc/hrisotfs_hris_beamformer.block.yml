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
  hide: part
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: method
  label: Beamformer
  dtype: string
  default: best
  options:
  - best
  - paper
  - random
- id: phase_bits
  label: Phase Bits
  dtype: int
  default: '0'
  hide: part
inputs:
- label: paths
  domain: stream
  dtype: float
  vlen: 96
- id: settings
  domain: message
  optional: true
outputs:
- label: phases
  domain: stream
  dtype: float
  vlen: ${ scenario.elements }
- id: phases
  domain: message
  optional: true
asserts:
- ${ 0 <= phase_bits <= 8 }
templates:
  imports: import gr_hrisotfs.blocks
  make: |-
    gr_hrisotfs.blocks.HrisBeamformer(
        waveform=${waveform},
        scenario=${scenario},
        method=${method},
        phase_bits=${phase_bits})
  callbacks:
  - set_method(${method})
documentation: |
  Sets the surface's phases for each block, from the estimated paths and the position of the
  base station.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  Scenario: the id of an HRIS Scenario block.
  Beamformer: it may change while the graph runs. best maximises the received power. paper
      adds a beam for each path, weighted by its gain. random is the baseline, drawn once a
      frame.
  Phase Bits: each element has 2 to the power of this many phases; 0 for any phase.

  Inputs
  paths: one vector for each block: 16 paths of delay, Doppler (Hz), u, v, and the real and
      imaginary gain. Unused paths are zero. With physical geometry the source lies at (-u, -v),
      and each frame's tag curvature_per_m has one over each source's distance.
  settings: a dictionary, or a pair of name and value, that changes beamformer from the next
      frame.

  Outputs
  phases: one vector of radians for each block. Element (x, y) is at x * Elements Y + y.
  phases: a PDU for each block: its sequence number, and its radians as floats.
file_format: 1

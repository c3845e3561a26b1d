id: hrisotfs_hris_link
label: HRIS Link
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
- id: beamformer
  label: Beamformer
  dtype: string
  default: best
  options:
  - best
  - paper
  - random
- id: calibrate
  label: Calibrate
  dtype: enum
  default: 'True'
  options:
  - 'True'
  - 'False'
  option_labels:
  - 'Yes'
  - 'No'
- id: truth
  label: Truth Output
  dtype: enum
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: part
- id: phase_bits
  label: Phase Bits
  dtype: int
  default: '0'
  hide: part
- id: surface
  label: Surface Outputs
  dtype: enum
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: part
- id: track
  label: Track
  dtype: enum
  default: None
  options:
  - None
  - 'True'
  - 'False'
  option_labels:
  - Auto
  - 'Yes'
  - 'No'
  hide: part
inputs:
- label: in
  domain: stream
  dtype: complex
- id: settings
  domain: message
  optional: true
outputs:
- label: out
  domain: stream
  dtype: complex
- label: truth
  domain: stream
  dtype: byte
  hide: ${ truth != "True" and surface != "True" }
- label: paths
  domain: stream
  dtype: float
  vlen: 96
  hide: ${ surface != "True" }
- label: phases
  domain: stream
  dtype: float
  vlen: ${ scenario.elements }
  hide: ${ surface != "True" }
- id: phases
  domain: message
  optional: true
asserts:
- ${ scenario.max_doppler_hz <= waveform.doppler_limit_hz }
- ${ waveform.preamble_slots >= scenario.preamble_slots }
- ${ waveform.max_delay >= scenario.longest_delay(waveform) + 2 * scenario.lead }
- ${ scenario.check(waveform) is None }
- ${ 0 <= phase_bits <= 8 }
templates:
  imports: import gr_hrisotfs.blocks
  make: |-
    gr_hrisotfs.blocks.HrisLink(
        waveform=${waveform},
        scenario=${scenario},
        beamformer=${beamformer},
        calibrate=${calibrate},
        truth=${truth},
        phase_bits=${phase_bits},
        surface=${surface},
        track=${track})
  callbacks:
  - set_beamformer(${beamformer})
documentation: |
  HRIS Sensing, Preamble Estimator, HRIS Beamformer and HRIS Channel Emulator in one block.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  Scenario: the id of an HRIS Scenario block.
  Beamformer: it may change while the graph runs. best maximises the received power. paper
      adds a beam for each path, weighted by its gain. random is the baseline, drawn once a
      frame.
  Calibrate: whether to refit the gains to the pilot before each block.
  Truth Output: whether to have the truth output.
  Phase Bits: each element has 2 to the power of this many phases; 0 for any phase.
  Surface Outputs: whether to have the outputs truth, paths and phases.
  Track: whether to use earlier frames, and move the beam from block to block. Auto does so
      where the scenario's channel lasts.

  Inputs
  in: frames of samples, each begun by a frame_start tag.
  settings: a dictionary, or a pair of name and value, that changes snr_db, speed_kmh,
      sensing_snr_db, snr_mode, gain_correlation, tx_power_dbm or beamformer from the next frame.

  Outputs
  out: the base station's samples, with the input's tags.
  truth: zeros that carry a truth tag for each block, with its paths, noise and beam gain. For
      the Link Meter and perfect CSI.
  paths: one vector for each block: 16 paths of delay, Doppler (Hz), u, v, and the real and
      imaginary gain. Unused paths are zero. With physical geometry the source lies at (-u, -v),
      and each frame's tag curvature_per_m has one over each source's distance.
  phases: one vector of radians for each block. Element (x, y) is at x * Elements Y + y.
  phases: a PDU for each block: its sequence number, and its radians as floats.
file_format: 1

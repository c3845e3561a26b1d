id: hrisotfs_preamble_estimator
label: Preamble Estimator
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
- id: search
  label: Find Preambles
  dtype: enum
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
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
- label: chains
  domain: stream
  dtype: complex
  vlen: ${ scenario.rf_chains }
outputs:
- label: paths
  domain: stream
  dtype: float
  vlen: 96
asserts:
- ${ scenario.max_doppler_hz <= waveform.doppler_limit_hz }
- ${ waveform.preamble_slots >= scenario.preamble_slots }
- ${ waveform.max_delay >= scenario.longest_delay(waveform) + 2 * scenario.lead }
- ${ scenario.check(waveform) is None }
templates:
  imports: import gr_hrisotfs.blocks
  make: |-
    gr_hrisotfs.blocks.PreambleEstimator(
        waveform=${waveform},
        scenario=${scenario},
        calibrate=${calibrate},
        search=${search},
        track=${track})
documentation: |
  Finds the number of paths and each one's gain, delay, Doppler and direction by NOMP. Of the
  scenario it reads only how the surface is built and listens.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  Scenario: the id of an HRIS Scenario block.
  Calibrate: whether to refit the gains to the pilot before each block.
  Find Preambles: take an unbroken recording of the chains, one sample to a symbol and with no
      tags, and find each preamble in it. Not for the output of HRIS Sensing.
  Track: whether to use earlier frames, and move the beam from block to block. Auto does so
      where the scenario's channel lasts.

  Inputs
  chains: one vector of RF chains for each sample of the preamble and the calibration pilots,
      without their CPs.

  Outputs
  paths: one vector for each block: 16 paths of delay, Doppler (Hz), u, v, and the real and
      imaginary gain. Unused paths are zero. With physical geometry the source lies at (-u, -v),
      and each frame's tag curvature_per_m has one over each source's distance.
file_format: 1

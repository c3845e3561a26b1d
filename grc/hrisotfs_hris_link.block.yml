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
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
- id: beamformer
  label: Beamformer
  dtype: string
  default: paper
  options:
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
inputs:
- label: in
  domain: stream
  dtype: complex
outputs:
- label: out
  domain: stream
  dtype: complex
- label: truth
  domain: stream
  dtype: byte
  hide: ${ truth != "True" }
asserts:
- ${ scenario.check(waveform) is None }
templates:
  imports: import gr_hrisotfs.blocks
  make: |-
    gr_hrisotfs.blocks.HrisLink(
        waveform=${waveform},
        scenario=${scenario},
        beamformer=${beamformer},
        calibrate=${calibrate},
        truth=${truth})
documentation: |
  HRIS Sensing, Preamble Estimator, HRIS Beamformer and HRIS Channel Emulator in one block.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  Scenario: the id of an HRIS Scenario block.
  Beamformer: paper adds a beam for each path, weighted by its gain. random is the baseline,
      drawn once a frame.
  Calibrate: whether to refit the gains to the pilot before each block.
  Truth Output: whether to have the second output.

  Inputs
  in: frames of samples, each begun by a frame_start tag.

  Outputs
  out: the base station's samples, with the input's tags.
  truth: zeros that carry a truth tag for each block, with its paths, noise and beam gain. For
      the Link Meter and perfect CSI.
file_format: 1

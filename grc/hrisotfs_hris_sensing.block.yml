id: hrisotfs_hris_sensing
label: HRIS Sensing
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
inputs:
- label: in
  domain: stream
  dtype: complex
- id: settings
  domain: message
  optional: true
outputs:
- label: chains
  domain: stream
  dtype: complex
  vlen: ${ scenario.rf_chains }
asserts:
- ${ scenario.max_doppler_hz <= waveform.doppler_limit_hz }
- ${ waveform.preamble_slots >= scenario.preamble_slots }
- ${ waveform.max_delay >= scenario.longest_delay(waveform) + 2 * scenario.lead }
- ${ scenario.check(waveform) is None }
templates:
  imports: import gr_hrisotfs.blocks
  make: gr_hrisotfs.blocks.HrisSensing(waveform=${waveform}, scenario=${scenario})
documentation: |
  What the surface's RF chains hear, with noise, as they step along one row and one column of
  elements.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  Scenario: the id of an HRIS Scenario block.

  Inputs
  in: frames of samples, each begun by a frame_start tag.
  settings: a dictionary, or a pair of name and value, that changes snr_db, speed_kmh,
      sensing_snr_db, snr_mode, gain_correlation or tx_power_dbm from the next frame.

  Outputs
  chains: one vector of RF chains for each sample of the preamble and the calibration pilots,
      without their CPs.
file_format: 1

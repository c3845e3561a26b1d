id: hrisotfs_hris_channel_emulator
label: HRIS Channel Emulator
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
- label: phases
  domain: stream
  dtype: float
  vlen: ${ scenario.elements }
outputs:
- label: out
  domain: stream
  dtype: complex
- label: truth
  domain: stream
  dtype: byte
  optional: true
asserts:
- ${ scenario.max_doppler_hz <= waveform.doppler_limit_hz }
- ${ waveform.preamble_slots >= scenario.preamble_slots }
- ${ waveform.max_delay >= scenario.longest_delay(waveform) + 2 * scenario.lead }
- ${ scenario.check(waveform) is None }
templates:
  imports: import gr_hrisotfs.blocks
  make: gr_hrisotfs.blocks.HrisChannelEmulator(waveform=${waveform}, scenario=${scenario})
documentation: |
  Multipath with Doppler, the surface with the phases that it is given, the base station's
  combiner, and noise. It holds one frame.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  Scenario: the id of an HRIS Scenario block.

  Inputs
  in: frames of samples, each begun by a frame_start tag.
  phases: one vector of radians for each block. Element (x, y) is at x * Elements Y + y.

  Outputs
  out: the base station's samples, with the input's tags.
  truth: zeros that carry a truth tag for each block, with its paths, noise and beam gain. For
      the Link Meter and perfect CSI.
file_format: 1

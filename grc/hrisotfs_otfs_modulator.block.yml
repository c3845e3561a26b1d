id: hrisotfs_otfs_modulator
label: OTFS Modulator
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
  hide: part
inputs:
- label: bits
  domain: stream
  dtype: byte
outputs:
- label: out
  domain: stream
  dtype: complex
templates:
  imports: import gr_hrisotfs.blocks
  make: gr_hrisotfs.blocks.OtfsModulator(waveform=${waveform})
documentation: |
  Makes frames: a preamble, then OTFS blocks with one CP each and a calibration pilot between
  them. Zeros fill the last block.

  Parameters
  Waveform: the id of an OTFS Waveform block.

  Inputs
  bits: one bit to a byte. An otfs_modulation tag changes the modulation from its block on.

  Outputs
  out: frames of samples, each begun by a frame_start tag.
file_format: 1

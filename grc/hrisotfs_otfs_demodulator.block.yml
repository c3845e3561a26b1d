id: hrisotfs_otfs_demodulator
label: OTFS Demodulator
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
- label: in
  domain: stream
  dtype: complex
outputs:
- label: grid
  domain: stream
  dtype: complex
  vlen: ${ waveform.block_length }
templates:
  imports: import gr_hrisotfs.blocks
  make: gr_hrisotfs.blocks.OtfsDemodulator(waveform=${waveform})
documentation: |
  Gives the delay-Doppler grid of each block, with no equalisation.

  Parameters
  Waveform: the id of an OTFS Waveform block.

  Inputs
  in: frames of samples, each begun by a frame_start tag.

  Outputs
  grid: one vector for each block, Doppler row by Doppler row, in FFT order.
file_format: 1

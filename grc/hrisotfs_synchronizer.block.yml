id: hrisotfs_synchronizer
label: OTFS Synchronizer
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
- label: out
  domain: stream
  dtype: complex
- id: sync
  domain: message
  optional: true
asserts:
- ${ waveform.sync }
templates:
  imports: import gr_hrisotfs.blocks
  make: gr_hrisotfs.blocks.Synchronizer(waveform=${waveform})
documentation: |
  Finds the frames in a bare stream, at any scale. It removes DC, a carrier offset up to 2.5%
  of the symbol rate and a clock offset up to 100 ppm. The waveform needs its Sync Field.

  Parameters
  Waveform: the id of an OTFS Waveform block.

  Inputs
  in: two samples a symbol, so run the radio at twice the Sample Rate of the waveform.

  Outputs
  out: frames for the JCEDD Receiver.
  sync: a dictionary for each frame, and when the signal is lost: locked, position, blocks,
      carrier_offset_hz, clock_offset_ppm, snr_db.
file_format: 1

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
- id: max_carrier_hz
  label: Max Carrier (Hz)
  dtype: raw
  default: None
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
- ${ gr_hrisotfs.modem.rates.checked_carrier_range(max_carrier_hz, waveform.sample_rate) >= 0 }
templates:
  imports: import gr_hrisotfs.blocks
  make: |-
    gr_hrisotfs.blocks.Synchronizer(
        waveform=${waveform},
        max_carrier_hz=${max_carrier_hz})
documentation: |
  Finds the frames in a bare stream, at any scale. It removes DC, the carrier offset, a clock
  offset up to 100 ppm, IQ imbalance and steady tones, and turns a mirrored spectrum back. The
  waveform needs its Sync Field.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  Max Carrier (Hz): how far the carrier is sought either way, up to 30% of the Sample Rate of
      the waveform. None stands for 10%.

  Inputs
  in: two samples a symbol, so run the radio at twice the Sample Rate of the waveform.

  Outputs
  out: frames for the JCEDD Receiver.
  sync: a dictionary for each frame, and when the signal is lost: locked, position, blocks,
      carrier_offset_hz, clock_offset_ppm, snr_db, mirrored, tones, field_evidence, and image_db if
      an image is removed.
file_format: 1

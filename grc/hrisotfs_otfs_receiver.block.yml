id: hrisotfs_otfs_receiver
label: OTFS Receiver
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
  hide: part
- id: fec
  label: FEC
  dtype: string
  default: none
  options:
  - none
  - conv
  - ldpc
- id: interleave
  label: Interleave
  dtype: enum
  default: 'True'
  options:
  - 'True'
  - 'False'
  option_labels:
  - 'Yes'
  - 'No'
  hide: ${ 'part' if fec == 'conv' else 'all' }
- id: pdus
  label: Data
  dtype: enum
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - Bytes
  - PDUs
- id: max_doppler_hz
  label: Max Doppler (Hz)
  dtype: raw
  default: None
  hide: part
- id: threads
  label: Threads
  dtype: int
  default: '1'
- id: radio_rate
  label: Radio Rate (Hz)
  dtype: raw
  default: None
- id: offset_hz
  label: Offset (Hz)
  dtype: real
  default: '0'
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
- label: bytes
  domain: stream
  dtype: byte
  hide: ${ pdus == "True" }
- id: pdus
  domain: message
  optional: true
- id: sync
  domain: message
  optional: true
- id: report
  domain: message
  optional: true
- id: advice
  domain: message
  optional: true
  hide: ${ fec != 'ldpc' }
asserts:
- ${ waveform.sync }
- ${ fec == 'ldpc' or gr_hrisotfs.blocks.payload_capacity(waveform, fec) > 0 }
- ${ 1 <= threads <= 64 }
- ${ max_doppler_hz is None or 0 <= max_doppler_hz <= waveform.doppler_limit_hz }
- ${ gr_hrisotfs.modem.rates.checked_offset(offset_hz, gr_hrisotfs.modem.rates.checked_radio_rate(radio_rate, waveform.sample_rate, offset_hz), waveform.sample_rate, False) is not None }
- ${ gr_hrisotfs.modem.rates.checked_carrier_range(max_carrier_hz, waveform.sample_rate) >= 0 }
templates:
  imports: import gr_hrisotfs.blocks
  make: |-
    gr_hrisotfs.blocks.OtfsReceiver(
        waveform=${waveform},
        fec=${fec},
        interleave=${interleave},
        pdus=${pdus},
        max_doppler_hz=${max_doppler_hz},
        threads=${threads},
        radio_rate=${radio_rate},
        offset_hz=${offset_hz},
        max_carrier_hz=${max_carrier_hz})
documentation: |
  OTFS Synchronizer, JCEDD Receiver and Packet Decoder in one block. Its reading() method
  gives lock, offsets, SNR and packet counts. The waveform needs its Sync Field.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  FEC: conv is gr-fec's convolutional code of rate 1/2, and ldpc is that of 5G. Both ends must
      agree. With ldpc, the signal tells the receiver its modulation and rate.
  Interleave: spread the bits of conv over the block. Both ends must agree.
  Data: with PDUs there is no output of bytes.
  Max Doppler (Hz): of the paths, apart from the carrier offset. None stands for 1.3 Doppler
      bins.
  Threads: 1 to 64. The output is the same for any number.
  Radio Rate (Hz): 1.4 to 2000 times the Sample Rate of the waveform. None stands for twice.
  Offset (Hz): the signal's centre above the radio's; 0.8 of the Sample Rate clears the DC
      spike. If the Radio Rate is None, it becomes the least multiple that holds the signal.
  Max Carrier (Hz): how far the carrier is sought either way, up to 30% of the Sample Rate of
      the waveform. None stands for 10%.

  Inputs
  in: samples at the Radio Rate.

  Outputs
  bytes: the payloads that pass their CRC, each begun by a packet tag. Lost ones are left out.
  pdus: each PDU, or stream of up to 1 MiB, whose packets all arrived.
  sync: a dictionary for each frame, and when the signal is lost: locked, position, blocks,
      carrier_offset_hz, clock_offset_ppm, snr_db, mirrored, tones, field_evidence, and image_db if
      an image is removed.
  report: the JCEDD Receiver's dictionary for each block.
  advice: with ldpc, the fastest modulation and code_rate that the channel would carry, for each
      frame. A transmitter's settings port takes it.
file_format: 1

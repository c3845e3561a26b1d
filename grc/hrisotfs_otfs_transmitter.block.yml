id: hrisotfs_otfs_transmitter
label: OTFS Transmitter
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
- id: amplitude
  label: Amplitude
  dtype: real
  default: '0.2'
- id: whole_frames
  label: Whole Frames
  dtype: enum
  default: 'True'
  options:
  - 'True'
  - 'False'
  option_labels:
  - 'Yes'
  - 'No'
  hide: part
- id: stream
  label: Stream Id
  dtype: int
  default: '0'
  hide: part
- id: total_bytes
  label: Total Bytes
  dtype: int
  default: '0'
  hide: ${ 'all' if pdus == 'True' else 'part' }
inputs:
- label: bytes
  domain: stream
  dtype: byte
  hide: ${ pdus == "True" }
- id: pdus
  domain: message
  optional: true
  hide: ${ pdus != "True" }
outputs:
- label: out
  domain: stream
  dtype: complex
asserts:
- ${ waveform.sync }
- ${ 1e-6 <= amplitude <= 1e6 }
- ${ gr_hrisotfs.blocks.payload_capacity(waveform, fec) > 0 }
- ${ 0 <= stream < 2**32 }
- ${ total_bytes >= 0 }
templates:
  imports: import gr_hrisotfs.blocks
  make: |-
    gr_hrisotfs.blocks.OtfsTransmitter(
        waveform=${waveform},
        fec=${fec},
        interleave=${interleave},
        pdus=${pdus},
        amplitude=${amplitude},
        whole_frames=${whole_frames},
        stream=${stream},
        total_bytes=${total_bytes})
documentation: |
  Packet Encoder, OTFS Modulator and OTFS Pulse Shaper in one block. The waveform needs its
  Sync Field.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  FEC: conv is gr-fec's convolutional code of rate 1/2. Both ends must agree.
  Interleave: spread the coded bits over the block. Both ends must agree.
  Data: a stream of bytes, or PDUs of up to 1 MiB.
  Amplitude: the RMS, where 1 is a DAC's full scale. The default leaves 14 dB for the peaks.
  Whole Frames: fill a burst's last frame with idle packets, so that no receiver waits for its
      rest.
  Stream Id: tells this transmission from others; 0 to 4294967295.
  Total Bytes: the stream's length, so that a receiver knows what is missing at its end; 0 if
      unknown.

  Inputs
  bytes: the payload.
  pdus: the payloads. Beyond 16 MiB in the queue they are dropped and counted.

  Outputs
  out: two samples a symbol, so run the radio at twice the Sample Rate of the waveform.
file_format: 1

id: hrisotfs_packet_encoder
label: Packet Encoder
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
- id: code_rate
  label: Code Rate
  dtype: string
  default: 1/2
  options:
  - 1/3
  - 1/2
  - 2/3
  - 3/4
  - 5/6
  hide: ${ 'none' if fec == 'ldpc' else 'all' }
- id: interleave_blocks
  label: Interleave Blocks
  dtype: enum
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: ${ 'part' if fec == 'ldpc' else 'all' }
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
- id: whole_frames
  label: Whole Frames
  dtype: enum
  default: None
  options:
  - None
  - 'True'
  - 'False'
  option_labels:
  - For bytes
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
- id: settings
  domain: message
  optional: true
  hide: ${ fec != 'ldpc' }
outputs:
- label: bits
  domain: stream
  dtype: byte
asserts:
- ${ gr_hrisotfs.blocks.payload_capacity(waveform, fec, code_rate, str(interleave_blocks) == "True") > 0 }
- ${ 0 <= stream < 2**32 }
- ${ total_bytes >= 0 }
templates:
  imports: import gr_hrisotfs.blocks
  make: |-
    gr_hrisotfs.blocks.PacketEncoder(
        waveform=${waveform},
        fec=${fec},
        interleave=${interleave},
        pdus=${pdus},
        whole_frames=${whole_frames},
        stream=${stream},
        total_bytes=${total_bytes},
        code_rate=${code_rate},
        interleave_blocks=${interleave_blocks})
  callbacks:
  - set_code_rate(${code_rate})
documentation: |
  Puts one packet in each OTFS block, with a length, a sequence number and a CRC.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  FEC: conv is gr-fec's convolutional code of rate 1/2, and ldpc is that of 5G. Both ends must
      agree. With ldpc, the signal tells the receiver its modulation and rate.
  Interleave: spread the bits of conv over the block. Both ends must agree.
  Code Rate: of ldpc.
  Interleave Blocks: spread ldpc over a frame's blocks, against slow fading. Both ends then hold
      a frame.
  Data: a stream of bytes, or PDUs of up to 1 MiB.
  Whole Frames: fill the last frame with idle packets, so that no receiver waits for its rest.
      PDUs need none, since their bursts end in silence.
  Stream Id: tells this transmission from others; 0 to 4294967295.
  Total Bytes: the stream's length, so that a receiver knows what is missing at its end; 0 if
      unknown.

  Inputs
  bytes: the payload.
  pdus: the payloads. Beyond 16 MiB in the queue they are dropped and counted.
  settings: with ldpc, a dictionary or a pair with modulation or code_rate. It holds from the
      next frame or burst on.

  Outputs
  bits: one bit to a byte, for the OTFS Modulator.
file_format: 1

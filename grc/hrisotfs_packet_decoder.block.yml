id: hrisotfs_packet_decoder
label: Packet Decoder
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
inputs:
- label: llr
  domain: stream
  dtype: float
outputs:
- label: bytes
  domain: stream
  dtype: byte
  optional: true
- id: pdus
  domain: message
  optional: true
asserts:
- ${ fec == 'ldpc' or gr_hrisotfs.blocks.payload_capacity(waveform, fec) > 0 }
templates:
  imports: import gr_hrisotfs.blocks
  make: |-
    gr_hrisotfs.blocks.PacketDecoder(
        waveform=${waveform},
        fec=${fec},
        interleave=${interleave})
documentation: |
  Decodes each block's packet, and drops it if its CRC fails.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  FEC: conv is gr-fec's convolutional code of rate 1/2, and ldpc is that of 5G. Both ends must
      agree. With ldpc, the signal tells the receiver its modulation and rate.
  Interleave: spread the bits of conv over the block. Both ends must agree.

  Inputs
  llr: from the JCEDD Receiver. For ldpc, its Code must be one with a Header.

  Outputs
  bytes: the payloads that pass their CRC, each begun by a packet tag. Lost ones are left out.
  pdus: each PDU, or stream of up to 1 MiB, whose packets all arrived.
file_format: 1

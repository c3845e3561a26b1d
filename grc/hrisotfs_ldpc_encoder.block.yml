id: hrisotfs_ldpc_encoder
label: LDPC Encoder
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: code
  label: Code
  dtype: raw
  default: code
inputs:
- label: info
  domain: stream
  dtype: byte
outputs:
- label: bits
  domain: stream
  dtype: byte
templates:
  imports: import gr_hrisotfs.blocks
  make: gr_hrisotfs.blocks.LdpcEncoder(code=${code})
documentation: |
  Encodes information bits to the bits of whole OTFS blocks. Zeros fill the last block. For
  packets, the Packet Encoder does this itself.

  Parameters
  Code: the id of an LDPC Code block.

  Inputs
  info: one bit to a byte.

  Outputs
  bits: one bit to a byte, for the OTFS Modulator.
file_format: 1

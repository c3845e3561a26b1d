id: hrisotfs_bit_source
label: Test Bit Source
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: bits
  label: Bits
  dtype: int
  default: 20 * waveform.bits_per_frame
outputs:
- label: bits
  domain: stream
  dtype: byte
asserts:
- ${ bits >= 0 }
- ${ seed >= 0 }
templates:
  imports: import gr_hrisotfs.blocks
  make: gr_hrisotfs.blocks.BitSource(seed=${seed}, bits=${bits})
documentation: |
  The pseudo-random bits that the Link Meter expects.

  Parameters
  Seed: the same in the Test Bit Source and the Link Meter.
  Bits: how many to send; 0 for no end.

  Outputs
  bits: one bit to a byte.
file_format: 1

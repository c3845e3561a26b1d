id: hrisotfs_link_meter
label: Link Meter
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: code
  label: Code
  dtype: raw
  default: None
  hide: part
inputs:
- label: bits
  domain: stream
  dtype: byte
- label: truth
  domain: stream
  dtype: byte
  optional: true
asserts:
- ${ seed >= 0 }
templates:
  imports: import gr_hrisotfs.blocks
  make: gr_hrisotfs.blocks.LinkMeter(waveform=${waveform}, seed=${seed}, code=${code})
documentation: |
  Counts bit errors against the Test Bit Source, matching blocks by sequence number. With the
  truth it also measures gain NMSE and beam gain. Its reading() method gives the figures at
  any time.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  Seed: the same in the Test Bit Source and the Link Meter.
  Code: None, or that of the JCEDD Receiver.

  Inputs
  bits: from the JCEDD Receiver, with its report tags.
  truth: from the emulator or the HRIS Link.
file_format: 1

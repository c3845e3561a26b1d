id: variable_hrisotfs_ldpc
label: LDPC Code
category: '[HRIS OTFS]'
flags:
- show_id
- python
parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
  hide: part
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
- id: header
  label: Header
  dtype: enum
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
value: ${ gr_hrisotfs.Ldpc(waveform, code_rate, str(interleave_blocks) == "True", str(header) == "True") }
templates:
  imports: import gr_hrisotfs
  var_make: |-
    self.${id} = ${id} = gr_hrisotfs.Ldpc(
        waveform=${waveform},
        rate=${code_rate},
        interleave_blocks=${interleave_blocks},
        header=${header})
documentation: |
  The LDPC code of 5G, for the LDPC Encoder, the JCEDD Receiver and the Link Meter.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  Code Rate: the share of a block's bits that is information, with its CRC.
  Interleave Blocks: spread the codewords over a frame's blocks, against slow fading.
  Header: begin each block with its modulation and rate. Packets have one.
file_format: 1

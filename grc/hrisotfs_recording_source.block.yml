id: hrisotfs_recording_source
label: Recording Source
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: path
  label: File
  dtype: file_open
  default: ''
- id: datatype
  label: Raw Format
  dtype: enum
  default: None
  options:
  - None
  - '''cf32'''
  - '''ci16'''
  - '''ci8'''
  - '''cu8'''
  option_labels:
  - Automatic
  - cf32
  - ci16
  - ci8
  - cu8
  - cf64
  hide: part
outputs:
- label: out
  domain: stream
  dtype: complex
asserts:
- ${ len(path) > 0 }
templates:
  imports: import gr_hrisotfs.blocks
  make: gr_hrisotfs.blocks.RecordingSource(path=${path}, datatype=${datatype})
documentation: |
  Plays a recording, once and as fast as it is taken.

  Parameters
  File: a .sigmf-meta file, a .sigmf archive, a WAV or .sdriq file, a File Meta Sink's file, or
      raw samples.
  Raw Format: of a raw file whose suffix does not tell it.

  Outputs
  out: the samples; integers are scaled to a full scale of 1.
file_format: 1

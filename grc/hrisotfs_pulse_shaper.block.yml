id: hrisotfs_pulse_shaper
label: OTFS Pulse Shaper
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
  hide: part
- id: amplitude
  label: Amplitude
  dtype: real
  default: '0.2'
inputs:
- label: in
  domain: stream
  dtype: complex
outputs:
- label: out
  domain: stream
  dtype: complex
asserts:
- ${ 1e-6 <= amplitude <= 1e6 }
templates:
  imports: import gr_hrisotfs.blocks
  make: gr_hrisotfs.blocks.PulseShaper(waveform=${waveform}, amplitude=${amplitude})
documentation: |
  A root-raised-cosine filter with a roll-off of 0.35.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  Amplitude: the RMS, where 1 is a DAC's full scale. The default leaves 14 dB for the peaks.

  Inputs
  in: frames.

  Outputs
  out: two samples a symbol, so run the radio at twice the Sample Rate of the waveform.
file_format: 1

id: hrisotfs_jcedd_receiver
label: JCEDD Receiver
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
  hide: part
- id: detector
  label: Detector
  dtype: string
  default: ep
  options:
  - ep
  - mp
  - lmmse
  - mrc
- id: max_doppler_hz
  label: Max Doppler (Hz)
  dtype: real
  default: scenario.doppler_search_hz(waveform)
- id: threads
  label: Threads
  dtype: int
  default: '1'
- id: max_iterations
  label: Max Iterations
  dtype: raw
  default: None
  hide: part
- id: raw_llr
  label: Raw LLRs
  dtype: enum
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: part
- id: perfect_csi
  label: Perfect CSI
  dtype: enum
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: part
- id: estimator
  label: Estimator
  dtype: string
  default: joint
  options:
  - joint
  - separate
  - ls
  hide: ${ 'all' if perfect_csi == 'True' else 'part' }
- id: code
  label: Code
  dtype: raw
  default: None
  hide: part
- id: feedback
  label: Feedback
  dtype: enum
  default: 'True'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: ${ 'part' if code else 'all' }
inputs:
- label: in
  domain: stream
  dtype: complex
- label: truth
  domain: stream
  dtype: byte
  hide: ${ perfect_csi != "True" }
outputs:
- label: bits
  domain: stream
  dtype: byte
- label: llr
  domain: stream
  dtype: float
  optional: true
- label: symbols
  domain: stream
  dtype: complex
  optional: true
- id: report
  domain: message
  optional: true
- id: advice
  domain: message
  optional: true
  hide: ${ not code }
asserts:
- ${ 1 <= threads <= 64 }
- ${ 0 <= max_doppler_hz <= waveform.doppler_limit_hz }
- ${ max_iterations is None or 1 <= max_iterations <= 1000 }
templates:
  imports: import gr_hrisotfs.blocks
  make: |-
    gr_hrisotfs.blocks.JceddReceiver(
        waveform=${waveform},
        detector=${detector},
        max_doppler_hz=${max_doppler_hz},
        threads=${threads},
        max_iterations=${max_iterations},
        raw_llr=${raw_llr},
        perfect_csi=${perfect_csi},
        estimator=${estimator},
        code=${code},
        feedback=${feedback})
documentation: |
  Estimates the channel and detects the data jointly, at any input scale. It is told neither
  the paths nor the noise level. It holds one frame.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  Detector: ep is expectation propagation. mp is the paper's message passing, some fifty times
      slower. lmmse and mrc are baselines in Python. For your own, type module:function.
  Max Doppler (Hz): paths are sought within plus and minus this. It is fixed at the start, so
      with a speed slider give the Doppler of its top. Behind the OTFS Synchronizer, give
      twice the largest Doppler and one bin more.
  Threads: 1 to 64. The output is the same for any number.
  Max Iterations: for each attempt at a block. None stands for 20 (ep) or 50 (mp).
  Raw LLRs: whether to leave the LLRs of ep overconfident about errors that come in groups.
  Perfect CSI: the baseline that takes the true channel from a second input.
  Estimator: joint uses the data too. The baselines use the pilots alone: separate weighs
      them, and ls is least squares.
  Code: None, or the id of an LDPC Code block. The bits and LLRs are then its information. If it
      has a Header, ep with Feedback follows whatever modulation and rate the headers name.
  Feedback: whether ep has the decoder in its loop. Otherwise it runs once, after the detector.

  Inputs
  in: frames of samples, each begun by a frame_start tag.
  truth: the emulator's, with Perfect CSI.

  Outputs
  bits: one bit to a byte. A report tag begins each block.
  llr: one for each bit; positive means 1. It has the same tags.
  symbols: the data symbols as equalised, with the same tags. Connect llr too, if only to a
      Null Sink.
  report: a dictionary for each block: sequence, ok, snr_db, noise_var, iterations, and the
      paths' delay, doppler_hz and gain. A code adds modulation, code_rate and length.
  advice: with a Header, the fastest modulation and code_rate that the channel would carry.
file_format: 1

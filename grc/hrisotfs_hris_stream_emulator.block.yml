id: hrisotfs_hris_stream_emulator
label: HRIS Stream Emulator
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
- id: steering
  label: Steering
  dtype: enum
  default: blind
  options:
  - blind
  - preamble
  - ideal
  - fixed
- id: amplitude
  label: Amplitude
  dtype: raw
  default: None
  hide: part
- id: waveform
  label: Waveform
  dtype: raw
  default: None
  hide: part
- id: beamformer
  label: Beamformer
  dtype: string
  default: best
  options:
  - best
  - paper
  - random
  hide: ${ 'all' if steering == 'fixed' else 'part' }
- id: phase_bits
  label: Phase Bits
  dtype: int
  default: '0'
  hide: part
- id: gain
  label: Gain
  dtype: raw
  default: '1.0'
  hide: part
- id: phases
  label: Phases
  dtype: raw
  default: None
  hide: part
- id: delay_tags
  label: Delay Tags
  dtype: enum
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: part
inputs:
- label: in
  domain: stream
  dtype: complex
- id: settings
  domain: message
  optional: true
- id: phases
  domain: message
  optional: true
outputs:
- label: out
  domain: stream
  dtype: complex
- id: report
  domain: message
  optional: true
asserts:
- ${ sample_rate >= 1 }
- ${ amplitude is None or amplitude > 0 }
- ${ gain is None or gain > 0 }
- ${ 0 <= phase_bits <= 8 }
templates:
  imports: import gr_hrisotfs.blocks
  make: |-
    gr_hrisotfs.blocks.HrisStreamEmulator(
        scenario=${scenario},
        sample_rate=${sample_rate},
        steering='${steering}',
        amplitude=${amplitude},
        waveform=${waveform},
        beamformer=${beamformer},
        phase_bits=${phase_bits},
        gain=${gain},
        phases=${phases},
        delay_tags=${delay_tags})
  callbacks:
  - set_beamformer(${beamformer})
  - set_phases(${phases})
documentation: |
  The surface and the channel for any samples, at any rate. Each sample in gives one sample out
  at once, and no tag is needed.

  Parameters
  Scenario: the id of an HRIS Scenario block.
  Sample Rate (Hz): of the stream. The channel's time is the count of samples over this rate.
  Steering: blind finds any signal by a few elements that listen. preamble finds the frames of
      the OTFS Transmitter, and needs its Waveform. ideal steers by the true rays. fixed is a
      plain mirror, or shows the Phases.
  Amplitude: the input's RMS that stands for the user's full power. None takes the RMS of the
      first signal.
  Waveform: None, or the id of an OTFS Waveform block if the stream carries that waveform. The
      SNRs then hold in its band, and the delays of drawn and fixed paths count in its symbols.
  Beamformer: it may change while the graph runs. best maximises the received power. paper
      adds a beam for each path, weighted by its gain. random is the baseline.
  Phase Bits: each element has 2 to the power of this many phases; 0 for any phase.
  Gain: multiplies the output. With None, the output at its strongest is about as large as the
      input, as a radio needs.
  Phases: None, or radians for each element, which overrule the steering. They may change while
      the graph runs. Element (x, y) is at x * Elements Y + y.
  Delay Tags: whether tags come late by the emulator's latency, as the signal does. Leave it off
      for tagged streams and a radio's bursts.

  Inputs
  in: the user's samples.
  settings: a dictionary, or a pair of name and value, that changes snr_db, speed_kmh,
      sensing_snr_db, snr_mode, gain_correlation, tx_power_dbm or beamformer.
  phases: a vector or a PDU of floats, as the Phases. Nil gives the surface back to the steering.

  Outputs
  out: the base station's samples, with the input's tags.
  report: a dictionary for each 20 ms of the stream, with the SNR, the beam loss, the estimated
      position, the paths and the phases. QT GUI HRIS Stream shows it.
file_format: 1

id: hrisotfs_radio_impairments
label: Radio Impairments
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: '2000000'
- id: rms
  label: RMS
  dtype: real
  default: '0.2'
- id: linewidth_hz
  label: Linewidth (Hz)
  dtype: real
  default: '0'
- id: phase_mask
  label: Phase Mask
  dtype: string
  default: none
  options:
  - none
  - tr38803
- id: image_db
  label: Image (dB)
  dtype: raw
  default: None
- id: backoff_db
  label: Back-off (dB)
  dtype: raw
  default: None
- id: rapp_smoothness
  label: Rapp Smoothness
  dtype: real
  default: '2'
  hide: ${ 'all' if backoff_db is None else 'part' }
- id: adc_bits
  label: ADC Bits
  dtype: int
  default: '0'
- id: adc_headroom_db
  label: ADC Headroom (dB)
  dtype: real
  default: '14'
  hide: ${ 'part' if adc_bits else 'all' }
- id: carrier_hz
  label: Carrier (Hz)
  dtype: real
  default: '28e9'
  hide: ${ 'all' if phase_mask == 'none' else 'none' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
inputs:
- label: in
  domain: stream
  dtype: complex
outputs:
- label: out
  domain: stream
  dtype: complex
asserts:
- ${ sample_rate >= 1 and rms > 0 and seed >= 0 }
- ${ gr_hrisotfs.Hardware(linewidth_hz, phase_mask, image_db, backoff_db, rapp_smoothness, adc_bits, adc_headroom_db) is not None }
templates:
  imports: import gr_hrisotfs.blocks
  make: |-
    gr_hrisotfs.blocks.RadioImpairments(
        sample_rate=${sample_rate},
        rms=${rms},
        carrier_hz=${carrier_hz},
        seed=${seed},
        linewidth_hz=${linewidth_hz},
        phase_mask=${phase_mask},
        image_db=${image_db},
        backoff_db=${backoff_db},
        rapp_smoothness=${rapp_smoothness},
        adc_bits=${adc_bits},
        adc_headroom_db=${adc_headroom_db})
documentation: |
  Any samples through one radio's amplifier, oscillator, mixer and converter, in that order. Use
  one block for each end, with different seeds. Tags pass.

  Parameters
  Sample Rate (Hz): of the samples that pass, such as the radio's rate.
  RMS: of the input. The back-off and the headroom are relative to it.
  Linewidth (Hz): of a free-running oscillator, whose phase is a random walk.
  Phase Mask: tr38803 is the phase noise of 3GPP TR 38.803 at the carrier. It excludes a linewidth.
  Image (dB): of an IQ imbalance, over the signal, such as -25. None for no image.
  Back-off (dB): of a Rapp amplifier: its saturation over the RMS. None for a linear one.
  Rapp Smoothness: p; the larger, the harder the amplifier limits.
  ADC Bits: of the converter, 1 to 24. 0 for none.
  ADC Headroom (dB): its full scale over the RMS. It clips beyond that.
  Carrier (Hz): the mask rises by 20 dB for each decade of it.
  Seed: fixes the phase noise.

  Inputs
  in: samples.

  Outputs
  out: the impaired samples.
file_format: 1

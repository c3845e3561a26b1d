id: variable_hrisotfs_scenario
label: HRIS Scenario
category: '[HRIS OTFS]'
flags:
- show_id
- python
parameters:
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '14'
- id: snr_mode
  label: SNR Mode
  dtype: string
  default: frame
  options:
  - frame
  - fixed
- id: sensing_snr_db
  label: Sensing SNR (dB)
  dtype: real
  default: '10'
- id: speed_kmh
  label: Speed (km/h)
  dtype: real
  default: '240'
  hide: ${ 'all' if rays or drive else 'none' }
- id: carrier_hz
  label: Carrier (Hz)
  dtype: real
  default: 28e9
  hide: part
- id: paths
  label: Paths
  dtype: int
  default: '3'
  hide: ${ 'none' if profile == 'paper' and not rays and not drive else 'all' }
- id: max_path_delay
  label: Max Path Delay
  dtype: raw
  default: None
  hide: ${ 'part' if profile == 'paper' and not rays and not drive else 'all' }
- id: gain_correlation
  label: Gain Correlation
  dtype: real
  default: '1'
  hide: part
- id: elements_x
  label: Elements X
  dtype: int
  default: '64'
- id: elements_y
  label: Elements Y
  dtype: int
  default: '64'
- id: rf_chains
  label: RF Chains
  dtype: int
  default: '8'
  hide: part
- id: bs_antennas
  label: BS Antennas
  dtype: int
  default: '8'
  hide: ${ 'none' if snr_mode == 'fixed' else 'all' }
- id: bs_position_m
  label: BS Position (m)
  dtype: raw
  default: (20, -10, 50)
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: profile
  label: Profile
  dtype: string
  default: paper
  options:
  - paper
  - tdl-a
  - tdl-b
  - tdl-c
  - tdl-d
  - tdl-e
  - cdl-a
  - cdl-b
  - cdl-c
  - cdl-d
  - cdl-e
- id: delay_spread_ns
  label: Delay Spread (ns)
  dtype: real
  default: '30'
  hide: ${ 'all' if profile == 'paper' else 'none' }
- id: fractional_delays
  label: Fractional Delays
  dtype: bool
  default: 'False'
  hide: ${ 'part' if profile == 'paper' and not rays and not drive else 'all' }
- id: rays
  label: Fixed Paths
  dtype: raw
  default: ()
  hide: part
- id: frames_per_draw
  label: Frames per Draw
  dtype: int
  default: '1'
  hide: part
- id: drive
  label: Drive
  dtype: raw
  default: None
  hide: part
- id: activation
  label: Activation
  dtype: string
  default: paper
  options:
  - paper
  - scattered
  hide: part
- id: bs_fading
  label: BS Fading
  dtype: bool
  default: 'False'
  hide: part
- id: element_spacing
  label: Element Spacing
  dtype: real
  default: '0.5'
  hide: part
- id: element_pattern
  label: Element Pattern
  dtype: real
  default: '0'
  hide: part
- id: least_amplitude
  label: Least Amplitude
  dtype: real
  default: '1'
  hide: part
- id: states
  label: States
  dtype: raw
  default: ()
  hide: part
- id: linewidth_hz
  label: Linewidth (Hz)
  category: Radios
  dtype: real
  default: '0'
  hide: part
- id: phase_mask
  label: Phase Mask
  category: Radios
  dtype: string
  default: none
  options:
  - none
  - tr38803
  hide: part
- id: image_db
  label: Image (dB)
  category: Radios
  dtype: raw
  default: None
  hide: part
- id: backoff_db
  label: Back-off (dB)
  category: Radios
  dtype: raw
  default: None
  hide: part
- id: rapp_smoothness
  label: Rapp Smoothness
  category: Radios
  dtype: real
  default: '2'
  hide: ${ 'all' if backoff_db is None else 'part' }
- id: adc_bits
  label: ADC Bits
  category: Radios
  dtype: int
  default: '0'
  hide: part
- id: adc_headroom_db
  label: ADC Headroom (dB)
  category: Radios
  dtype: real
  default: '14'
  hide: ${ 'part' if adc_bits else 'all' }
value: ${ gr_hrisotfs.LiveScenario(snr_db=snr_db, snr_mode=snr_mode, sensing_snr_db=sensing_snr_db, speed_kmh=speed_kmh, carrier_hz=carrier_hz, paths=paths, max_path_delay=max_path_delay, gain_correlation=gain_correlation, elements_x=elements_x, elements_y=elements_y, rf_chains=rf_chains, bs_antennas=bs_antennas, bs_position_m=bs_position_m, seed=seed, profile=profile, delay_spread_ns=delay_spread_ns, fractional_delays=fractional_delays, rays=rays, frames_per_draw=frames_per_draw, drive=drive, activation=activation, bs_fading=bs_fading, element_spacing=element_spacing, element_pattern=element_pattern, least_amplitude=least_amplitude, states=states, linewidth_hz=linewidth_hz, phase_mask=phase_mask, image_db=image_db, backoff_db=backoff_db, rapp_smoothness=rapp_smoothness, adc_bits=adc_bits, adc_headroom_db=adc_headroom_db) }
templates:
  imports: import gr_hrisotfs
  var_make: |-
    self.${id} = ${id} = gr_hrisotfs.LiveScenario(
        snr_db=${snr_db},
        snr_mode=${snr_mode},
        sensing_snr_db=${sensing_snr_db},
        speed_kmh=${speed_kmh},
        carrier_hz=${carrier_hz},
        paths=${paths},
        max_path_delay=${max_path_delay},
        gain_correlation=${gain_correlation},
        elements_x=${elements_x},
        elements_y=${elements_y},
        rf_chains=${rf_chains},
        bs_antennas=${bs_antennas},
        bs_position_m=${bs_position_m},
        seed=${seed},
        profile=${profile},
        delay_spread_ns=${delay_spread_ns},
        fractional_delays=${fractional_delays},
        rays=${rays},
        frames_per_draw=${frames_per_draw},
        drive=${drive},
        activation=${activation},
        bs_fading=${bs_fading},
        element_spacing=${element_spacing},
        element_pattern=${element_pattern},
        least_amplitude=${least_amplitude},
        states=${states},
        linewidth_hz=${linewidth_hz},
        phase_mask=${phase_mask},
        image_db=${image_db},
        backoff_db=${backoff_db},
        rapp_smoothness=${rapp_smoothness},
        adc_bits=${adc_bits},
        adc_headroom_db=${adc_headroom_db})
  callbacks:
  - request('snr_db', ${snr_db})
  - request('speed_kmh', ${speed_kmh})
  - request('sensing_snr_db', ${sensing_snr_db})
  - request('snr_mode', ${snr_mode})
  - request('gain_correlation', ${gain_correlation})
documentation: |
  The user, the surface and the base station (BS). Give its id to the other blocks. The
  defaults are the paper's. The SNRs, the speed, the SNR mode and the gain correlation may be
  variables of Qt widgets: a change holds from the next frame.

  Parameters
  SNR (dB): at the BS, for each sample.
  SNR Mode: frame sets the noise from each frame's own power, whatever the beam. fixed keeps
      it constant; the SNR is then that of one BS antenna under a perfect beam.
  Sensing SNR (dB): at the surface, for each element and sample.
  Speed (km/h): of the user.
  Carrier (Hz): with the speed, it sets the largest Doppler.
  Paths: of each draw, at distinct delays.
  Max Path Delay: of those paths, in samples. None for the waveform's Max Delay, or at most 6
      with Sync or Fractional Delays.
  Gain Correlation: from block to block. Below 1 the gains fade.
  Elements X: of the surface, 1 to 256.
  Elements Y: of the surface, 1 to 256.
  RF Chains: elements that listen at one time.
  BS Antennas: the combiner divides the fixed noise by this.
  BS Position (m): x, y, z. The surface lies at the origin and faces +z.
  Seed: fixes the channels and the noise.
  Profile: paper draws a few Rayleigh paths. The others are those of 3GPP TR 38.901; at 30 ns
      they need a Max Delay of 12 to 19.
  Delay Spread (ns): of a TDL or CDL profile.
  Fractional Delays: draw delays between the samples. Raise Max Delay to 12 with it.
  Fixed Paths: the same paths in every frame, such as gr_hrisotfs.read_rays('paths.csv',
      waveform.sample_rate).
  Frames per Draw: the paths last so many frames, with no jump in phase.
  Drive: paths that change in time, such as gr_hrisotfs.read_drive('street.csv',
      waveform.sample_rate, max_delay=waveform.max_delay). It starts over after its end.
  Activation: the RF chains listen to one row and one column, as in the paper, or to
      elements scattered all over. Use scattered for CDL and for ray-traced paths.
  BS Fading: draw the gain from the surface to the BS as Rayleigh; otherwise it is 1.
  Element Spacing: in wavelengths.
  Element Pattern: an element's power falls as this power of the cosine off the normal.
  Least Amplitude: below 1, an element's amplitude depends on its phase, and falls to this.
  States: all that an element can do, as pairs of gain (dB) and phase (degrees).
  Linewidth (Hz): of each end's free-running oscillator, whose phase is a random walk.
  Phase Mask: tr38803 is the phase noise of 3GPP TR 38.803 at the carrier. It excludes a linewidth.
  Image (dB): of the BS's IQ imbalance, over the signal, such as -25. None for no image.
  Back-off (dB): of the user's Rapp amplifier: its saturation over the RMS. None for a linear one.
  Rapp Smoothness: p; the larger, the harder the amplifier limits.
  ADC Bits: of the BS's converter, 1 to 24. 0 for none.
  ADC Headroom (dB): its full scale over the RMS. It clips beyond that.
file_format: 1

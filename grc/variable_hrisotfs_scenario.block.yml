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
  hide: ${ 'all' if snr_mode == 'budget' else 'none' }
- id: snr_mode
  label: SNR Mode
  dtype: string
  default: frame
  options:
  - frame
  - fixed
  - budget
- id: sensing_snr_db
  label: Sensing SNR (dB)
  dtype: real
  default: '10'
  hide: ${ 'all' if snr_mode == 'budget' else 'none' }
- id: tx_power_dbm
  label: TX Power (dBm)
  dtype: real
  default: '23'
  hide: ${ 'none' if snr_mode == 'budget' else 'all' }
- id: noise_figure_db
  label: Noise Figure (dB)
  dtype: real
  default: '7'
  hide: ${ 'part' if snr_mode == 'budget' else 'all' }
- id: sensing_noise_figure_db
  label: Sensing Noise Figure (dB)
  dtype: raw
  default: None
  hide: ${ 'part' if snr_mode == 'budget' else 'all' }
- id: speed_kmh
  label: Speed (km/h)
  dtype: real
  default: '240'
  hide: ${ 'all' if rays or drive or user_position_m else 'none' }
- id: carrier_hz
  label: Carrier (Hz)
  dtype: real
  default: 28e9
  hide: part
- id: paths
  label: Paths
  dtype: int
  default: '3'
  hide: ${ 'none' if profile == 'paper' and not (rays or drive or user_position_m) else 'all' }
- id: max_path_delay
  label: Max Path Delay
  dtype: raw
  default: None
  hide: ${ 'part' if profile == 'paper' and not (rays or drive or user_position_m) else 'all' }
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
  hide: ${ 'part' if snr_mode == 'frame' else 'none' }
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
  hide: ${ 'all' if profile == 'paper' and (rays or drive or user_position_m) else 'none' }
- id: delay_spread_ns
  label: Delay Spread (ns)
  dtype: real
  default: '30'
  hide: ${ 'all' if profile == 'paper' else 'none' }
- id: fractional_delays
  label: Fractional Delays
  dtype: bool
  default: 'False'
  hide: ${ 'part' if profile == 'paper' and not (rays or drive or user_position_m) else 'all' }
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
- id: element_size_m
  label: Element Size (m)
  dtype: raw
  default: None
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
- id: geometry
  label: Geometry
  category: Geometry
  dtype: string
  default: auto
  options:
  - auto
  - physical
  - paper
  hide: part
- id: user_position_m
  label: User Position (m)
  category: Geometry
  dtype: raw
  default: None
  hide: ${ 'part' if user_position_m is None else 'none' }
- id: bs_position_m
  label: BS Position (m)
  category: Geometry
  dtype: raw
  default: (20, -10, 50)
  hide: ${ 'part' if user_position_m is None else 'none' }
- id: user_gain_dbi
  label: User Gain (dBi)
  category: Geometry
  dtype: real
  default: '0'
  hide: ${ 'all' if geometry == 'paper' else 'part' }
- id: bs_gain_dbi
  label: BS Gain (dBi)
  category: Geometry
  dtype: real
  default: '0'
  hide: ${ 'all' if geometry == 'paper' else 'part' }
- id: direct_loss_db
  label: Direct Loss (dB)
  category: Geometry
  dtype: raw
  default: None
  hide: ${ 'part' if direct_loss_db is None else 'none' }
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
value: ${ gr_hrisotfs.LiveScenario(snr_db=snr_db, snr_mode=snr_mode, sensing_snr_db=sensing_snr_db, speed_kmh=speed_kmh, carrier_hz=carrier_hz, paths=paths, max_path_delay=max_path_delay, gain_correlation=gain_correlation, elements_x=elements_x, elements_y=elements_y, rf_chains=rf_chains, bs_antennas=bs_antennas, bs_position_m=bs_position_m, seed=seed, profile=profile, delay_spread_ns=delay_spread_ns, fractional_delays=fractional_delays, rays=rays, frames_per_draw=frames_per_draw, drive=drive, activation=activation, bs_fading=bs_fading, element_spacing=element_spacing, element_pattern=element_pattern, least_amplitude=least_amplitude, states=states, linewidth_hz=linewidth_hz, phase_mask=phase_mask, image_db=image_db, backoff_db=backoff_db, rapp_smoothness=rapp_smoothness, adc_bits=adc_bits, adc_headroom_db=adc_headroom_db, tx_power_dbm=tx_power_dbm, noise_figure_db=noise_figure_db, sensing_noise_figure_db=sensing_noise_figure_db, geometry=geometry, user_position_m=user_position_m, user_gain_dbi=user_gain_dbi, bs_gain_dbi=bs_gain_dbi, direct_loss_db=direct_loss_db, element_size_m=element_size_m) }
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
        adc_headroom_db=${adc_headroom_db},
        tx_power_dbm=${tx_power_dbm},
        noise_figure_db=${noise_figure_db},
        sensing_noise_figure_db=${sensing_noise_figure_db},
        geometry=${geometry},
        user_position_m=${user_position_m},
        user_gain_dbi=${user_gain_dbi},
        bs_gain_dbi=${bs_gain_dbi},
        direct_loss_db=${direct_loss_db},
        element_size_m=${element_size_m})
  callbacks:
  - request('snr_db', ${snr_db})
  - request('speed_kmh', ${speed_kmh})
  - request('sensing_snr_db', ${sensing_snr_db})
  - request('snr_mode', ${snr_mode})
  - request('gain_correlation', ${gain_correlation})
  - request('tx_power_dbm', ${tx_power_dbm})
documentation: |
  The user, the surface and the base station (BS). Give its id to the other blocks. The
  defaults are the paper's. The SNRs, the TX power, the speed, the SNR mode and the gain
  correlation may be variables of Qt widgets: a change holds from the next frame.

  Parameters
  SNR (dB): at the BS, for each sample.
  SNR Mode: frame sets the noise from each frame's own power, whatever the beam. fixed keeps
      it constant; the SNR is then that of one BS antenna under a perfect beam. budget
      derives both SNRs from the power, the antennas, the lengths and the noise figures. It needs
      a User Position, or traced paths with their real gains. The samples are then S21 times
      those that were sent, and so very small.
  Sensing SNR (dB): at the surface, for each element and sample.
  TX Power (dBm): the user's mean power, in a budget.
  Noise Figure (dB): of each BS antenna's receiver, in a budget.
  Sensing Noise Figure (dB): of the surface's RF chains. None for the Noise Figure.
  Speed (km/h): of the user.
  Carrier (Hz): with the speed, it sets the largest Doppler.
  Paths: of each draw, at distinct delays.
  Max Path Delay: of those paths, in samples. None for the waveform's Max Delay, or at most 6
      with Sync or Fractional Delays.
  Gain Correlation: from block to block. Below 1 the gains fade.
  Elements X: of the surface, 1 to 256.
  Elements Y: of the surface, 1 to 256.
  RF Chains: elements that listen at one time.
  BS Antennas: the combiner divides the noise by this, unless the SNR Mode is frame. More
      antennas also let less of a direct path through.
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
  Element Size (m): an element's sides along x and y, in place of Element Spacing.
  Element Pattern: an element's power falls as this power of the cosine off the normal.
  Least Amplitude: below 1, an element's amplitude depends on its phase, and falls to this.
  States: all that an element can do, as pairs of gain (dB) and phase (degrees).
  Geometry: physical has a real surface's sign and curved waves, and paper the paper's algebra.
      auto is physical with a User Position or a Drive.
  User Position (m): x, y, z of a still user in line of sight. None for other paths.
  BS Position (m): x, y, z. The surface lies at the origin and faces +z, with y up.
  User Gain (dBi): of the user's antenna, which faces the surface. For physical geometry.
  BS Gain (dBi): of each BS antenna; they face the surface. For physical geometry.
  Direct Loss (dB): a direct path from the user to the BS, so far under free space. None for no
      such path. It needs the user's position, and a larger Max Delay.
  Linewidth (Hz): of each end's free-running oscillator, whose phase is a random walk.
  Phase Mask: tr38803 is the phase noise of 3GPP TR 38.803 at the carrier. It excludes a linewidth.
  Image (dB): of the BS's IQ imbalance, over the signal, such as -25. None for no image.
  Back-off (dB): of the user's Rapp amplifier: its saturation over the RMS. None for a linear one.
  Rapp Smoothness: p; the larger, the harder the amplifier limits.
  ADC Bits: of the BS's converter, 1 to 24. 0 for none.
  ADC Headroom (dB): its full scale over the RMS. It clips beyond that.
file_format: 1

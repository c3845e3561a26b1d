id: variable_hrisotfs_waveform
label: OTFS Waveform
category: '[HRIS OTFS]'
flags:
- show_id
- python
parameters:
- id: delay_bins
  label: Delay Bins (M)
  dtype: int
  default: '256'
- id: doppler_bins
  label: Doppler Bins (N)
  dtype: int
  default: '16'
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: 20e6
- id: max_delay
  label: Max Delay (samples)
  dtype: int
  default: '6'
- id: modulation
  label: Modulation
  dtype: string
  default: qpsk
  options:
  - qpsk
  - bpsk
  - 16qam
  - 64qam
- id: pattern
  label: Pilot Pattern
  dtype: string
  default: proposed
  options:
  - proposed
  - guarded
  - minimal
  - minimal-guarded
  - none
- id: pilot_gap_db
  label: Pilot Gap (dB)
  dtype: real
  default: '6'
- id: doppler_guard
  label: Doppler Guard (bins)
  dtype: int
  default: '2'
  hide: ${ 'none' if pattern == 'minimal-guarded' else 'all' }
- id: blocks_per_frame
  label: Blocks per Frame
  dtype: int
  default: '20'
  hide: part
- id: cp_length
  label: CP (samples)
  dtype: raw
  default: None
  hide: part
- id: preamble_slots
  label: Preamble Slots
  dtype: int
  default: '16'
  hide: part
- id: training_length
  label: Training (samples)
  dtype: raw
  default: None
  hide: part
- id: scramble
  label: Scramble
  dtype: bool
  default: 'True'
  hide: part
- id: sync
  label: Sync Field
  dtype: bool
  default: 'False'
value: ${ gr_hrisotfs.Waveform(delay_bins=delay_bins, doppler_bins=doppler_bins, sample_rate=sample_rate, max_delay=max_delay, modulation=modulation, pattern=pattern, pilot_gap_db=pilot_gap_db, doppler_guard=doppler_guard, blocks_per_frame=blocks_per_frame, cp_length=cp_length, preamble_slots=preamble_slots, training_length=training_length, scramble=scramble, sync=sync) }
templates:
  imports: import gr_hrisotfs
  var_make: |-
    self.${id} = ${id} = gr_hrisotfs.Waveform(
        delay_bins=${delay_bins},
        doppler_bins=${doppler_bins},
        max_delay=${max_delay},
        modulation=${modulation},
        pattern=${pattern},
        pilot_gap_db=${pilot_gap_db},
        doppler_guard=${doppler_guard},
        blocks_per_frame=${blocks_per_frame},
        cp_length=${cp_length},
        preamble_slots=${preamble_slots},
        training_length=${training_length},
        scramble=${scramble},
        sync=${sync},
        **{'sample_rate': ${sample_rate}})
documentation: |
  What transmitter and receiver agree on. Give its id to the other blocks. The defaults are
  the paper's.

  Parameters
  Delay Bins (M): samples in a slot, 2 to 8192.
  Doppler Bins (N): slots in a block, 2 to 256.
  Sample Rate (Hz): symbols a second.
  Max Delay (samples): the longest delay that the receiver looks for, 0 to 63.
  Modulation: Gray-mapped, with unit mean energy.
  Pilot Pattern: proposed keeps Max Delay columns for pilots, and guarded as many more on each
      side. minimal has four pilots, and minimal-guarded empty cells beside them. none is for
      perfect CSI and the demodulator.
  Pilot Gap (dB): the power of a pilot over that of a data symbol.
  Doppler Guard (bins): empty rows on each side of the minimal-guarded pilots.
  Blocks per Frame: OTFS blocks that follow one preamble.
  CP (samples): at least Max Delay, which None stands for.
  Preamble Slots: repeats of the training sequence; at least (Elements X + Elements Y) / RF
      Chains.
  Training (samples): longer than Max Delay. None stands for 16, or Max Delay + 1.
  Scramble: whiten the bits. Without it, only random bits can be decoded.
  Sync Field: put a synchronisation field before each block. The OTFS Transmitter and Receiver
      need it; raise Max Delay to 12 with it, for the tails of the pulse.
file_format: 1

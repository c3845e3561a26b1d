id: hrisotfs_history_view
label: QT GUI Link History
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
- id: truth
  label: Beam Loss
  dtype: enum
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
- id: code
  label: Code
  dtype: raw
  default: None
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part
inputs:
- label: bits
  domain: stream
  dtype: byte
- label: truth
  domain: stream
  dtype: byte
  hide: ${ truth != "True" }
asserts:
- ${ seed >= 0 }
templates:
  imports: import gr_hrisotfs.gui
  make: |-
    gr_hrisotfs.gui.HistoryView(waveform=${waveform}, seed=${seed}, truth=${truth}, code=${code})
    ${gui_hint() % ('self.%s.widget' % id)}
documentation: |
  BER, SNR and throughput over the last half minute. A slow display drops pictures, never
  samples.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  Seed: the same in the Test Bit Source and the Link Meter.
  Code: None, or that of the JCEDD Receiver.
  Beam Loss: whether to show it too, from a truth input.
  GUI Hint: the place in the window: row, column, row span, column span.

  Inputs
  bits: from the JCEDD Receiver, with its report tags.
  truth: from the HRIS Link.
file_format: 1

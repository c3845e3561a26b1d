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
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part
inputs:
- label: bits
  domain: stream
  dtype: byte
asserts:
- ${ seed >= 0 }
templates:
  imports: import gr_hrisotfs.gui
  make: |-
    gr_hrisotfs.gui.HistoryView(waveform=${waveform}, seed=${seed})
    ${gui_hint() % ('self.%s.widget' % id)}
documentation: |
  BER, SNR and throughput over the last half minute. A slow display drops pictures, never
  samples.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  Seed: the same in the Test Bit Source and the Link Meter.
  GUI Hint: the place in the window: row, column, row span, column span.

  Inputs
  bits: from the JCEDD Receiver, with its report tags.
file_format: 1

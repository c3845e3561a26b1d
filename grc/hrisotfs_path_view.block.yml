id: hrisotfs_path_view
label: QT GUI Delay-Doppler Map
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
  hide: part
- id: truth
  label: Truth Input
  dtype: enum
  default: 'True'
  options:
  - 'True'
  - 'False'
  option_labels:
  - 'Yes'
  - 'No'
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
templates:
  imports: import gr_hrisotfs.gui
  make: |-
    gr_hrisotfs.gui.PathView(waveform=${waveform}, truth=${truth})
    ${gui_hint() % ('self.%s.widget' % id)}
documentation: |
  The estimated channel, with the estimated and the true paths. A slow display drops pictures,
  never samples.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  Truth Input: whether to mark the true paths.
  GUI Hint: the place in the window: row, column, row span, column span.

  Inputs
  bits: from the JCEDD Receiver, with its report tags.
  truth: from the emulator or the HRIS Link.
file_format: 1

id: hrisotfs_constellation_view
label: QT GUI OTFS Constellation
category: '[HRIS OTFS]'
flags:
- python
parameters:
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part
inputs:
- label: symbols
  domain: stream
  dtype: complex
- label: frames
  domain: stream
  dtype: complex
templates:
  imports: import gr_hrisotfs.gui
  make: |-
    gr_hrisotfs.gui.ConstellationView(waveform=${waveform})
    ${gui_hint() % ('self.%s.widget' % id)}
documentation: |
  The data symbols of one block, before and after detection. A slow display drops pictures,
  never samples.

  Parameters
  Waveform: the id of an OTFS Waveform block.
  GUI Hint: the place in the window: row, column, row span, column span.

  Inputs
  symbols: from the JCEDD Receiver.
  frames: what the JCEDD Receiver takes.
file_format: 1
